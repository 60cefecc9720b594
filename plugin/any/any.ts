import { type Context, type Handler, nextOrFailure, type ResponseWriter, type Result, SUCCESS } from "coredns-ts";
import { type Msg, Opcode, RR, Type } from "coredns-ts/dns";

const OBSOLETED = RR.parse('. 8482 HINFO "ANY obsoleted" "See RFC 8482"');

/** Answers ANY queries with one small record, so that they are useless for amplification (RFC 8482). */
export class Any implements Handler {
  readonly name = "any";

  constructor(private readonly next: Handler | undefined) {}

  serveDNS(ctx: Context, w: ResponseWriter, r: Msg): Result | Promise<Result> {
    if (r.qtype !== Type.ANY || r.opcode !== Opcode.QUERY) return nextOrFailure(this.name, this.next, ctx, w, r);
    w.writeMsg(r.reply({ answers: [OBSOLETED.with({ name: r.qname, class: r.qclass })] }));
    return SUCCESS;
  }
}
