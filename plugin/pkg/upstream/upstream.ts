import type { Logger } from "coredns-ts";
import type { Msg } from "coredns-ts/dns";
import { Call, type CallListener, type Ledger, type Transport } from "./call.ts";
import { Deadlines } from "./deadlines.ts";
import { FailureLog } from "./failure-log.ts";
import type { Health } from "./health.ts";
import type { UpstreamMetrics } from "./metrics.ts";
import { RoundTrip } from "./round-trip.ts";
import type { Transports } from "./schemes.ts";
import type { Endpoint, PoolSettings } from "./settings.ts";
import { addressOf } from "./targets.ts";

/** A larger datagram may be fragmented or refused, and a socket's error fails every call on it. */
const MAX_DATAGRAM_QUERY = 1232;

/** One address that queries go to. */
export class Upstream implements Ledger {
  /** Such as `192.0.2.1:53`. */
  readonly address: string;
  readonly health: Health;
  /** How many calls wait for it. */
  active = 0;
  /** When it last replied, on the clock of `performance.now()`. */
  repliedAt = 0;
  readonly roundTrip = new RoundTrip();
  private readonly failures: FailureLog;
  private readonly deadlines: Deadlines;
  private onDrained: (() => void) | undefined = undefined;

  constructor(
    readonly endpoint: Endpoint,
    private readonly transports: Transports,
    private readonly settings: PoolSettings,
    readonly metrics: UpstreamMetrics,
    log: Logger,
    onHealthChange: () => void,
  ) {
    this.address = addressOf(endpoint.ip, endpoint.port);
    this.failures = new FailureLog(log, this.address);
    this.deadlines = new Deadlines(settings.readTimeoutMs);
    this.health = settings.healthCheck(this, onHealthChange);
  }

  transportFor(query: Msg, overStream: boolean): Transport {
    const { datagram, stream } = this.transports;
    return datagram && !overStream && query.size <= MAX_DATAGRAM_QUERY ? datagram : stream;
  }

  /** Sends the query once. */
  send(query: Msg, overStream: boolean, listener: CallListener): void {
    const transport = this.transportFor(query, overStream);
    const call = new Call(query, transport.proto, this, listener);
    this.active++;
    this.deadlines.add(call);
    transport.send(call);
  }

  settle(call: Call, failure: string | undefined): void {
    this.deadlines.remove(call);
    const now = call.sentAt + call.duration;
    if (failure === undefined) this.repliedAt = now;
    else this.failures.note(call, failure);
    // A failure counts as a time-out, or else a port that refuses would be the fastest of all.
    this.roundTrip.add(failure === undefined ? call.duration : this.settings.readTimeoutMs, now);
    if (--this.active === 0) this.onDrained?.();
  }

  /** Resolves when no call waits for it. */
  async drain(): Promise<void> {
    this.health.stop();
    while (this.active > 0) await new Promise<void>((resolve) => (this.onDrained = resolve));
  }

  close(): void {
    this.health.stop();
    this.transports.datagram?.close();
    this.transports.stream.close();
    this.deadlines.stop();
  }
}
