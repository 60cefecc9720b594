import {
  type Context,
  type DataSource,
  type Handler,
  nextOrFailure,
  type ResponseWriter,
  type Result,
} from "coredns-ts";
import type { Msg } from "coredns-ts/dns";

export type Program = (ctx: Context, w: ResponseWriter, r: Msg, next: Handler) => Result | Promise<Result>;

/** Runs a user's function as a handler. */
export class Script implements Handler {
  readonly name = "script";
  private readonly next: Handler;

  constructor(
    next: Handler | undefined,
    private readonly program: Program,
    private readonly source: DataSource,
  ) {
    // A script always has a next handler to call, even at the end of the chain.
    this.next = next ?? { name: "", serveDNS: (ctx, w, r) => nextOrFailure(this.name, undefined, ctx, w, r) };
  }

  serveDNS(ctx: Context, w: ResponseWriter, r: Msg): Result | Promise<Result> {
    ctx.dependOn(this.source.version);
    return this.program(ctx, w, r, this.next);
  }
}
