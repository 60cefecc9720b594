import type { Context, Handler, ResponseWriter, Result } from "coredns-ts";
import type { Msg } from "coredns-ts/dns";
import { type CallListener, Forwarder, type Pool, type Route } from "../pkg/upstream/index.ts";

/** A mirror with this many copies unanswered gets no more. */
const MAX_COPIES = 1024;
const IGNORE: CallListener = { onReply() {}, onFailure() {} };

export class ReverseProxy extends Forwarder {
  constructor(
    next: Handler | undefined,
    route: Route,
    private readonly mirrors: Pool | undefined,
  ) {
    super("proxy", next, route);
  }

  protected override forward(ctx: Context, w: ResponseWriter, r: Msg): Result | Promise<Result> {
    const result = super.forward(ctx, w, r);
    if (!this.mirrors) return result;
    const overStream = this.mirrors.settings.forceTcp || w.client.proto === "tcp";
    for (const mirror of this.mirrors.upstreams) {
      if (mirror.active < MAX_COPIES) this.mirrors.send({ ctx, w }, mirror, r, overStream, IGNORE);
    }
    return result;
  }
}
