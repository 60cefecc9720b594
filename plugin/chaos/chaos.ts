import { type Context, type Handler, nextOrFailure, type ResponseWriter, type Result, SUCCESS } from "coredns-ts";
import { Class, type Msg, Type } from "coredns-ts/dns";

/** Answers the TXT queries in class CH by which a server is asked what and where it is (RFC 4892). */
export class Chaos implements Handler {
  readonly name = "chaos";

  constructor(
    private readonly next: Handler | undefined,
    private readonly texts: ReadonlyMap<string, readonly string[]>,
  ) {}

  serveDNS(ctx: Context, w: ResponseWriter, r: Msg): Result | Promise<Result> {
    const texts = r.qclass === Class.CH && r.qtype === Type.TXT ? this.texts.get(r.name) : undefined;
    if (!texts) return nextOrFailure(this.name, this.next, ctx, w, r);
    w.writeMsg(r.reply({ answers: texts.map((data) => ({ type: "TXT", class: "CH", name: r.qname, ttl: 0, data })) }));
    return SUCCESS;
  }
}
