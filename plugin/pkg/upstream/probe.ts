import { Msg, Type } from "coredns-ts/dns";
import type { Condition, Health } from "./health.ts";
import type { Upstream } from "./upstream.ts";

export interface ProbeSettings {
  intervalMs: number;
  /** How many probes in a row must fail. */
  maxFails: number;
  domain: string;
  recursion: boolean;
  overStream: boolean;
}

/** After a failed query, asks the upstream for NS records until it replies, with whatever rcode. */
export class Probe implements Health {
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
