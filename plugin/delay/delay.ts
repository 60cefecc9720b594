import {
  type Client,
  type Context,
  type Counter,
  failure,
  type Handler,
  nextOrFailure,
  type ResponseWriter,
  type Result,
  SUCCESS,
} from "coredns-ts";
import type { Msg, Zones } from "coredns-ts/dns";
import { LRUCache } from "lru-cache";
import type { WaitingRoom } from "../pkg/waiting-room.ts";
import type { DelaySeries } from "./metrics.ts";

const MAX_CLIENTS = 65_536;
/** No client waits longer. Without this bound one burst would book the queue for many minutes. */
const MAX_QUEUE_MS = 60_000;

export type Condition = (r: Msg, client: Client) => boolean;

/** Times are in milliseconds. */
export interface DelayConfig {
  readonly interval: number;
  readonly zones: Zones;
  readonly conditions: Condition[];
  mode: "drop" | "queue" | "fixed";
  jitter: number;
  perClient: boolean;
  maxPending: number;
}

/** Lets one matching query through per interval, or holds each for a fixed time. */
export class Delay implements Handler {
  readonly name = "delay";
  /** When the next query may pass, by client address, or under "" for all clients. */
  private readonly turns: LRUCache<string, number>;

  constructor(
    private readonly next: Handler | undefined,
    private readonly config: DelayConfig,
    private readonly room: WaitingRoom,
    private readonly series: (ctx: Context) => DelaySeries,
  ) {
    this.turns = new LRUCache({ max: config.perClient ? MAX_CLIENTS : 1 });
  }

  serveDNS(ctx: Context, w: ResponseWriter, r: Msg): Result | Promise<Result> {
    const { mode, interval, zones, conditions, perClient, maxPending } = this.config;
    const matches = !ctx.isLookup && zones.holds(r.name) && conditions.every((holds) => holds(r, w.client));
    if (!matches) return nextOrFailure(this.name, this.next, ctx, w, r);

    const key = perClient && mode !== "fixed" ? w.client.ip : "";
    const now = performance.now();
    const turn = this.turns.get(key) ?? now;
    if (mode !== "fixed" && turn <= now) {
      this.turns.set(key, now + interval);
      return nextOrFailure(this.name, this.next, ctx, w, r);
    }

    const isOutOfReach = mode === "queue" && turn - now > Math.max(interval, MAX_QUEUE_MS);
    if (isOutOfReach || this.room.size >= maxPending) return drop(ctx, this.series(ctx).overflow);
    const jitter = Math.random() * this.config.jitter;
    if (mode !== "queue") return this.hold(ctx, w, r, interval + jitter);
    this.turns.set(key, turn + jitter + interval);
    return this.hold(ctx, w, r, turn + jitter - now);
  }

  private async hold(ctx: Context, w: ResponseWriter, r: Msg, milliseconds: number): Promise<Result> {
    const series = this.series(ctx);
    series.delayed.inc();
    series.pending++;
    const isWanted = await this.room.wait(milliseconds, ctx.signal);
    series.pending--;
    if (this.config.mode === "drop") return drop(ctx, series.tooSoon);
    if (!isWanted) return failure(this.name, "the query was cancelled while it waited");
    return nextOrFailure(this.name, this.next, ctx, w, r);
  }
}

function drop(ctx: Context, counter: Counter): Result {
  ctx.markPrivate();
  counter.inc();
  return SUCCESS;
}
