// What every name must resolve to. The upstreams and the zone file serve it, and the clients check it.
import { createHash } from "node:crypto";
import { type Msg, Rcode, RR, rcodeName, Type } from "../../dns/index.ts";

export const LOOPBACK = "127.0.0.1";
export const soaOf = (zone: string): string => `${zone} 2 SOA ns.${zone} admin.${zone} 1 3600 600 86400 2`;

/** A name's first label decides: `none…` does not exist, `big…` is too large for UDP, and others have one address. */
export function recordsOf(name: string): RR[] {
  if (name.startsWith("none")) return [];
  const [a, b, c] = createHash("md5").update(name).digest();
  const length = name.startsWith("big") ? 100 : 1;
  return Array.from({ length }, (_, i) => RR.parse(`${name} 2 A 10.${a}.${b}.${(c + i) % 256}`));
}

export function trueReply(query: Msg): Msg {
  const answers = query.qtype === Type.A ? recordsOf(query.name) : [];
  const authorities = answers.length > 0 ? [] : [RR.parse(soaOf("example.net."))];
  const rcode = query.name.startsWith("none") ? Rcode.NXDOMAIN : Rcode.NOERROR;
  return query.reply({ ra: true, rcode, answers, authorities });
}

const textOf = (records: readonly RR[]): string =>
  String(records.map((record) => `${record.name.toLowerCase()} ${record.type} ${record.dataText}`).sort());

/** What is wrong with a reply, if anything. Whether a SERVFAIL is in order is for the caller to say. */
export function flawOf(query: Msg, reply: Msg, isDatagram: boolean): string | undefined {
  if (!reply.qr || reply.id !== query.id) return "the header of another message";
  if (reply.qname !== query.qname || reply.qtype !== query.qtype) return `a reply about ${reply.qname}`;
  if (reply.hasEdns !== query.hasEdns || reply.do !== query.do) return "EDNS unlike the query's";
  if (isDatagram && reply.size > query.udpSize) return `a datagram of ${reply.size} bytes`;
  if (reply.rcode === Rcode.SERVFAIL) return reply.answerCount > 0 ? "a SERVFAIL with answers" : undefined;
  const truth = trueReply(query);
  if (reply.rcode !== truth.rcode) return rcodeName(reply.rcode);
  if (reply.tc) return isDatagram && truth.size > query.udpSize ? undefined : "needless truncation";
  if (reply.answers.some(({ ttl }) => ttl > 2)) return "a TTL above the source's";
  return textOf(reply.answers) === textOf(truth.answers) ? undefined : `the answer [${textOf(reply.answers)}]`;
}
