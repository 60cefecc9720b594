import { type Context, type Handler, nextOrFailure, PluginError, type ResponseWriter, type Result } from "coredns-ts";
import type { Msg } from "coredns-ts/dns";

/** Aborts `ctx.signal` for a query that takes too long. */
export class Cancel implements Handler {
  readonly name = "cancel";

  constructor(
    private readonly next: Handler | undefined,
    private readonly timeoutMs: number,
  ) {}

  serveDNS(ctx: Context, w: ResponseWriter, r: Msg): Result | Promise<Result> {
    if (ctx.isLookup || r.isTransfer) return nextOrFailure(this.name, this.next, ctx, w, r);
    const controller = new AbortController();
    const result = nextOrFailure(this.name, this.next, ctx.withSignal(controller.signal), w, r);
    if (!(result instanceof Promise)) return result;
    const abort = (): void => controller.abort(new PluginError(this.name, `no answer within ${this.timeoutMs}ms`));
    const timer = setTimeout(abort, this.timeoutMs).unref();
    return result.finally(() => clearTimeout(timer));
  }
}
