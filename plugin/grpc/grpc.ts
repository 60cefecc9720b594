import type { Context, Fallthrough, Handler, ResponseWriter, Result } from "coredns-ts";
import { type Msg, Rcode } from "coredns-ts/dns";
import { Forwarder, type Route } from "../pkg/upstream/index.ts";

export class Grpc extends Forwarder {
  constructor(
    next: Handler | undefined,
    route: Route,
    private readonly fallthrough: Fallthrough,
  ) {
    super("grpc", next, route);
  }

  override deliver(ctx: Context, w: ResponseWriter, r: Msg, reply: Msg): Result | Promise<Result> {
    const next = reply.rcode === Rcode.NXDOMAIN ? this.nextFor(r) : undefined;
    return next ? next.serveDNS(ctx, w, r) : super.deliver(ctx, w, r, reply);
  }

  override giveUp(ctx: Context, w: ResponseWriter, r: Msg, reason: string): Result | Promise<Result> {
    return this.nextFor(r)?.serveDNS(ctx, w, r) ?? super.giveUp(ctx, w, r, reason);
  }

  private nextFor(r: Msg): Handler | undefined {
    return this.fallthrough.through(r.name) ? this.next : undefined;
  }
}
