import type { Directive } from "coredns-ts";
import { Msg, Type } from "coredns-ts/dns";
import { alwaysUp, type Condition, type Health } from "./health.ts";
import type { PoolSettings } from "./settings.ts";
import type { Upstream } from "./upstream.ts";

interface ProbeSettings {
  intervalMs: number;
  /** How many probes in a row must fail. */
  maxFails: number;
  domain: string;
  recursion: boolean;
  overStream: boolean;
}

/** After a failed query, asks the upstream for NS records until it replies, with whatever rcode. */
class Probe implements Health {
  private fails = 0;
  private isProbing = false;
  private isStopped = false;
  private notBefore = 0;
  private timer: NodeJS.Timeout | undefined = undefined;

  constructor(
    private readonly upstream: Upstream,
    private readonly settings: ProbeSettings,
    private readonly onChange: () => void,
  ) {}

  get condition(): Condition {
    return this.fails < this.settings.maxFails ? "up" : "down";
  }

  onFailure(): void {
    if (this.isProbing || this.isStopped) return;
    this.isProbing = true;
    this.timer = setTimeout(() => this.probe(), Math.max(0, this.notBefore - performance.now())).unref();
  }

  stop(): void {
    this.isStopped = true;
    clearTimeout(this.timer);
  }

  private probe(): void {
    const { domain, recursion, overStream } = this.settings;
    this.upstream.send(Msg.query(domain, Type.NS, { rd: recursion }), overStream, {
      onReply: () => this.conclude(true),
      onFailure: () => this.conclude(false),
    });
  }

  private conclude(hasReplied: boolean): void {
    if (this.isStopped) return;
    this.isProbing = false;
    this.notBefore = performance.now() + this.settings.intervalMs;
    this.fails = hasReplied ? 0 : this.fails + 1;
    this.onChange();
    if (hasReplied) return;
    this.upstream.metrics.failedChecks.inc();
    this.onFailure();
  }
}

function readHealthCheck(option: Directive, probe: ProbeSettings): void {
  // With no pause at all, a port that refuses would be probed in a busy loop.
  probe.intervalMs = Math.max(10, option.duration());
  while (option.remaining > 0) {
    if (option.oneOf("no_rec", "domain") === "no_rec") probe.recursion = false;
    else probe.domain = option.domain();
  }
}

/** Has a pool check health by probes, and gives the options for them. */
export function probeOptions(settings: PoolSettings): Record<string, (o: Directive) => unknown> {
  const probe = { intervalMs: 500, maxFails: 2, domain: ".", recursion: true, overStream: false };
  settings.healthCheck = (upstream, onChange) =>
    probe.maxFails > 0
      ? new Probe(upstream, { ...probe, overStream: settings.forceTcp }, onChange)
      : alwaysUp(upstream, onChange);
  return {
    max_fails: (o) => (probe.maxFails = o.integer({ min: 0 })),
    health_check: (o) => readHealthCheck(o, probe),
  };
}
