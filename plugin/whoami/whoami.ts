import { type Context, type Handler, Request, type ResponseWriter, type Result, SUCCESS } from "coredns-ts";
import { encodeName, joinName, type Msg, type RecordInput } from "coredns-ts/dns";

/** `_udp.` or `_tcp.` takes five of a name's 255 bytes. */
const LONGEST_PREFIXED = 250;

/** Tells a client its own address, port and protocol. */
export class Whoami implements Handler {
  readonly name = "whoami";

  serveDNS(_ctx: Context, w: ResponseWriter, r: Msg): Result {
    const { qname, ip, port, family, proto } = new Request(w, r);
    const additionals: RecordInput[] = [{ type: family === 1 ? "A" : "AAAA", name: qname, ttl: 0, data: ip }];
    if (encodeName(qname).length <= LONGEST_PREFIXED) {
      const data = { priority: 0, weight: 0, port, target: "." };
      additionals.push({ type: "SRV", name: joinName(`_${proto}`, qname), ttl: 0, data });
    }
    w.writeMsg(r.reply({ aa: true, additionals }));
    return SUCCESS;
  }
}
