import {
  type Context,
  type Handler,
  implementing,
  implicitReply,
  nextOrFailure,
  Recorder,
  type ReplyCache,
  type ResponseWriter,
  type Result,
} from "coredns-ts";
import type { Msg } from "coredns-ts/dns";
import { type CacheUse, DROPPED } from "./history.ts";
import type { Traffic } from "./traffic.ts";

/** By the plugin that a query reached last: one that ends at the cache is a hit, and one that gets past it a miss. */
export function cacheUses(handlers: readonly Handler[]): [plugin: string, use: CacheUse][] {
  const [cache] = implementing<ReplyCache>(handlers, "flushReplies");
  if (!cache) return [];
  return handlers.slice(handlers.indexOf(cache)).map(({ name }) => [name, name === cache.name ? "hits" : "misses"]);
}

/** Notes each query of a server block. */
export class Dashboard implements Handler {
  readonly name = "dashboard";

  constructor(
    private readonly next: Handler | undefined,
    private readonly traffic: Traffic,
    private readonly uses: ReadonlyMap<string, CacheUse>,
  ) {}

  serveDNS(ctx: Context, w: ResponseWriter, r: Msg): Result | Promise<Result> {
    if (ctx.isLookup) return nextOrFailure(this.name, this.next, ctx, w, r);
    const recorder = new Recorder(w);
    const result = nextOrFailure(this.name, this.next, ctx, recorder, r);
    if (result instanceof Promise) this.noteLater(ctx, recorder, r, result);
    else this.note(ctx, recorder, r, result);
    return result;
  }

  /** Apart from `serveDNS`, where a closure would cost every query an allocation. */
  private noteLater(ctx: Context, recorder: Recorder, r: Msg, pending: Promise<Result>): void {
    pending.then((result) => this.note(ctx, recorder, r, result));
  }

  private note({ plugin }: Context, { client, reply, start }: Recorder, r: Msg, result: Result): void {
    const rcode = (reply ?? implicitReply(r, result))?.rcode ?? DROPPED;
    this.traffic.note(client, r, rcode, plugin, this.uses.get(plugin), start);
  }
}
