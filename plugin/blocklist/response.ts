import { type Directive, didYouMean } from "coredns-ts";
import { ExtendedErrorCode, extendedError, type Msg, parentName, parseIP, Rcode, RR, Type } from "coredns-ts/dns";

export interface Response {
  readonly rcode: number;
  readonly addresses: readonly Buffer[];
}

export const NXDOMAIN: Response = { rcode: Rcode.NXDOMAIN, addresses: [] };

const NAMED: ReadonlyMap<string, Response> = new Map([
  ["nxdomain", NXDOMAIN],
  ["nodata", { rcode: Rcode.NOERROR, addresses: [] }],
  ["refused", { rcode: Rcode.REFUSED, addresses: [] }],
  ["null", { rcode: Rcode.NOERROR, addresses: [Buffer.alloc(4), Buffer.alloc(16)] }],
]);
const BLOCKED = { options: [extendedError(ExtendedErrorCode.BLOCKED)] };

export function readResponse(option: Directive): Response {
  const word = option.peek() ?? "";
  const named = NAMED.get(word.toLowerCase());
  if (named && option.accept(word)) return named;
  if (word && !parseIP(word)) {
    const hint = didYouMean(word, NAMED.keys()) || "; expected nxdomain, nodata, refused, null or IP addresses";
    throw option.error(`unknown response "${option.string()}"${hint}`);
  }
  return { rcode: Rcode.NOERROR, addresses: option.many(() => option.parse("a response or an IP address", parseIP)) };
}

/** Gives the function that makes the reply to a blocked query. */
export function replier({ rcode, addresses }: Response, ttl: number): (r: Msg) => Msg {
  const records = addresses.map(
    (rdata) => new RR({ name: ".", type: rdata.length === 4 ? Type.A : Type.AAAA, ttl, rdata }),
  );
  // A denial is cached only if it has an SOA (RFC 2308, section 5).
  const soa = RR.parse(`. ${ttl} SOA blocklist.invalid. nobody.invalid. 1 3600 600 86400 ${ttl}`);
  return (r) => {
    const answers = records.filter(({ type }) => type === r.qtype).map((rr) => rr.with({ name: r.qname }));
    const isDenial = answers.length === 0 && rcode !== Rcode.REFUSED;
    const authorities = isDenial ? [soa.with({ name: parentName(r.name) })] : [];
    return r.reply({ rcode, ra: true, answers, authorities, edns: r.hasEdns ? BLOCKED : undefined });
  };
}
