import {
  type Context,
  type DataSource,
  type Fallthrough,
  type Handler,
  nextOrFailure,
  type ResponseWriter,
  type Result,
  SUCCESS,
} from "coredns-ts";
import { Class, ipOfReverseName, type Msg, Opcode, parseIP, Rcode, type RecordObject, Type } from "coredns-ts/dns";
import type { Naming } from "./naming.ts";

const UNKNOWN_NAME: Result = [Rcode.SERVFAIL, null];

/** Makes up a PTR record for every address of some networks, and the A or AAAA record that leads back to it. */
export class Reverse implements Handler {
  readonly name = "reverse";

  /** `namings` has the narrowest network first. */
  constructor(
    private readonly next: Handler | undefined,
    private readonly namings: readonly Naming[],
    private readonly fallthrough: Fallthrough,
    private readonly source: DataSource,
  ) {}

  serveDNS(ctx: Context, w: ResponseWriter, r: Msg): Result | Promise<Result> {
    if (r.opcode !== Opcode.QUERY || r.isTransfer || (r.qclass !== Class.IN && r.qclass !== Class.ANY)) {
      return nextOrFailure(this.name, this.next, ctx, w, r);
    }
    ctx.dependOn(this.source.version);
    const records = this.recordsAt(r);
    const answer = records.find(({ type }) => Type[type as keyof typeof Type] === r.qtype);
    if (!answer && this.fallthrough.through(r.name)) return nextOrFailure(this.name, this.next, ctx, w, r);
    if (records.length === 0) return UNKNOWN_NAME;
    w.writeMsg(r.reply({ aa: true, answers: answer ? [answer] : [] }));
    return SUCCESS;
  }

  private recordsAt(r: Msg): RecordObject[] {
    const address = parseIP(ipOfReverseName(r.name) ?? "");
    return this.namings.flatMap((naming): RecordObject[] => {
      const { network, ttl } = naming;
      if (address?.length === network.bytes.length && network.contains(address)) {
        return [{ type: "PTR", name: r.qname, ttl, data: naming.nameOf(address) }];
      }
      const data = naming.addressOf(r.name);
      return data ? [{ type: network.family === 1 ? "A" : "AAAA", name: r.qname, ttl, data }] : [];
    });
  }
}
