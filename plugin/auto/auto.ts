import type { Context, Handler, ResponseWriter, Result } from "coredns-ts";
import type { Msg, Zones } from "coredns-ts/dns";
import { ZoneHandler, type ZoneSet } from "../pkg/zone/index.ts";

/** Serves the zones of a directory, but only for names within its own zones. */
export class Auto extends ZoneHandler {
  constructor(
    next: Handler | undefined,
    zones: ZoneSet,
    private readonly scope: Zones,
  ) {
    super("auto", next, zones);
  }

  override serveDNS(ctx: Context, w: ResponseWriter, r: Msg): Result | Promise<Result> {
    return this.scope.holds(r.name) ? super.serveDNS(ctx, w, r) : this.pass(ctx, w, r);
  }
}
