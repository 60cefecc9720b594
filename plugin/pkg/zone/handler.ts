import {
  type Context,
  failure,
  type Handler,
  nextOrFailure,
  REFUSED,
  type ResponseWriter,
  type Result,
  SUCCESS,
  type Transferer,
  type ZoneSnapshot,
} from "coredns-ts";
import { Class, type Msg, Opcode, Rcode } from "coredns-ts/dns";
import { answer } from "./answer.ts";
import { completed } from "./chase.ts";
import type { ZoneSet } from "./zone-set.ts";

/** Answers from a set of zones, and offers them to *transfer*. A plugin that takes NOTIFY or UPDATE extends it. */
export class ZoneHandler implements Handler, Transferer {
  constructor(
    readonly name: string,
    protected readonly next: Handler | undefined,
    protected readonly zones: ZoneSet,
  ) {}

  serveDNS(ctx: Context, w: ResponseWriter, r: Msg): Result | Promise<Result> {
    const isOurs = r.opcode === Opcode.QUERY && (r.qclass === Class.IN || r.qclass === Class.ANY);
    const member = isOurs ? this.zones.match(ctx, r) : undefined;
    if (!member) return this.pass(ctx, w, r);
    // A transfer that is allowed has been answered by *transfer*.
    if (r.isTransfer) return REFUSED;
    const { zone, origin } = member.store;
    if (!zone) return failure(this.name, `the zone ${origin} is not loaded`);

    const { reply, leadsTo } = answer(zone, r);
    if (reply.rcode === Rcode.NXDOMAIN && reply.answerCount === 0 && member.fallthrough?.through(r.name)) {
      return nextOrFailure(this.name, this.next, ctx, w, r);
    }
    if (leadsTo !== undefined && !reply.tc) return this.chase(ctx, w, r, reply, leadsTo, origin);
    w.writeMsg(reply);
    return SUCCESS;
  }

  transferZones(): readonly string[] {
    return this.zones.origins;
  }

  snapshotOf(zone: string): ZoneSnapshot | undefined {
    return this.zones.get(zone)?.zone;
  }

  onZoneChange(listener: (zone: string) => void): void {
    this.zones.onChange(listener);
  }

  /** For a query that is none of these zones' business. */
  protected pass(ctx: Context, w: ResponseWriter, r: Msg): Result | Promise<Result> {
    return this.next ? this.next.serveDNS(ctx, w, r) : REFUSED;
  }

  private async chase(
    ctx: Context,
    w: ResponseWriter,
    r: Msg,
    reply: Msg,
    name: string,
    apex: string,
  ): Promise<Result> {
    w.writeMsg(completed(reply, await ctx.lookup(w, r, name, r.qtype), apex));
    return SUCCESS;
  }
}
