import {
  type Context,
  type Guard,
  type Handler,
  nextOrFailure,
  type ResponseWriter,
  type Result,
  SUCCESS,
} from "coredns-ts";
import { ExtendedErrorCode, extendedError, type Msg, Opcode, Rcode } from "coredns-ts/dns";
import type { AclSeries } from "./metrics.ts";
import type { RuleSet } from "./rules.ts";

const REPLIES = {
  block: { rcode: Rcode.REFUSED, edns: { options: [extendedError(ExtendedErrorCode.BLOCKED)] } },
  filter: { rcode: Rcode.NOERROR, edns: { options: [extendedError(ExtendedErrorCode.FILTERED)] } },
};

/** Turns queries away by name, type and client. It judges look-ups and rewritten questions as it does a client's own. */
export class Acl implements Handler {
  readonly name = "acl";

  constructor(
    private readonly next: Handler | undefined,
    private readonly ruleSets: readonly RuleSet[],
    private readonly seriesOf: (ctx: Context) => AclSeries,
  ) {}

  serveDNS(ctx: Context, w: ResponseWriter, r: Msg): Result | Promise<Result> {
    const denied = this.guard(ctx, w, r);
    if (denied) return denied;
    if (!ctx.isLookup) this.seriesOf(ctx).allowed.inc();
    return nextOrFailure(this.name, this.next, ctx.withGuard(this.guard), w, r);
  }

  private readonly guard: Guard = (ctx, w, r) => {
    for (const ruleSet of this.ruleSets) {
      const zone = ruleSet.zones.match(r.name);
      if (zone === undefined) continue;
      let action = ruleSet.actionFor(r.qtype, w.client);
      if (action === undefined) continue;
      if (action === "allow") break;
      // NOERROR would tell the sender of an update or a NOTIFY that it was taken.
      if (action === "filter" && r.opcode !== Opcode.QUERY) action = "block";

      // A cache would lose the extended error, and hide later denials from the counters.
      ctx.markPrivate();
      if (!ctx.isLookup) this.seriesOf(ctx).denied(action, zone).inc();
      if (action !== "drop") w.writeMsg(r.reply(r.hasEdns ? REPLIES[action] : { rcode: REPLIES[action].rcode }));
      return SUCCESS;
    }
    return undefined;
  };
}
