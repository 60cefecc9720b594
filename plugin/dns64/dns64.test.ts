import { formatIP, parseIP, Rcode, Type } from "coredns-ts/dns";
import { expect, test } from "vitest";
import { answering, lines, serve } from "../../test/support/servers.ts";
import { embed, parsePrefix } from "./prefix.ts";

const ALIAS = "a.org. 5 IN CNAME b.org.";
const A = { ad: true, answers: [ALIAS, "b.org. 900 A 192.0.2.1"] };
const REAL = { answers: ["a.org. 5 IN AAAA 2001:db8::1"] };
const EMPTY = { authorities: ["org. 60 SOA a.org. b.org. 1 2 3 4 60"] };
const FAILED = { rcode: Rcode.SERVFAIL };
const made = (ttl) => [ALIAS, `b.org. ${ttl} IN AAAA 64:ff9b::c000:201`];

// biome-ignore format: a table
test.each([
  ["synthesises, for as long as the denial holds", "", {}, EMPTY, A, Rcode.NOERROR, made(60)],
  ["keeps real records", "", {}, REAL, A, Rcode.NOERROR, REAL.answers],
  ["translates all", "translate_all", {}, REAL, A, Rcode.NOERROR, made(600)],
  ["keeps real records with no A to translate", "translate_all", {}, REAL, EMPTY, Rcode.NOERROR, REAL.answers],
  ["passes over IPv4 clients", "", { ip: "127.0.0.1" }, EMPTY, A, Rcode.NOERROR, []],
  ["allows IPv4 clients", "allow_ipv4", { ip: "127.0.0.1" }, EMPTY, A, Rcode.NOERROR, made(60)],
  ["passes over a validating client", "", { cd: true, edns: { do: true } }, EMPTY, A, Rcode.NOERROR, []],
  ["passes NXDOMAIN on", "", {}, { rcode: Rcode.NXDOMAIN }, A, Rcode.NXDOMAIN, []],
  ["passes a truncated reply on", "", {}, { tc: true }, A, Rcode.NOERROR, []],
  ["takes an error for an empty answer", "", {}, FAILED, A, Rcode.NOERROR, made(600)],
  ["ignores mapped addresses", "", {}, { answers: ["a.org. 5 AAAA ::ffff:192.0.2.7"] }, A, Rcode.NOERROR, made(600)],
  ["reports a failed look-up", "", {}, EMPTY, FAILED, Rcode.SERVFAIL, []],
])("%s", async (_, block, options, aaaa, a, rcode, answers) => {
  const backend = answering((r) => (r.qtype === Type.A ? a : aaaa));
  const server = await serve(`. {\ndns64 {\n${block}\n}\nbackend\n}`, { backend });
  const reply = await server.ask("a.org", "AAAA", { ip: "::1", ...options });
  expect([reply.rcode, reply.ad, lines(reply.answers)]).toEqual([rcode, false, answers]);
  expect(await server.metric("coredns_dns64_requests_translated_total")).toBe(answers.includes(ALIAS) ? 1 : 0);
});

test.each([
  ["2001:db8::/32", "2001:db8:c633:6407::"],
  ["2001:db8:a00::/40", "2001:db8:ac6:3364:7::"],
  ["2001:db8:a:b00::/56", "2001:db8:a:bc6:33:6407::"],
  ["2001:db8:a:b::/64", "2001:db8:a:b:c6:3364:700:0"],
  ["2001:db8::/96", "2001:db8::c633:6407"],
])("embeds in %s", (prefix, address) => {
  expect(formatIP(embed(parsePrefix(prefix), parseIP("198.51.100.7")))).toBe(address);
});

test.each([
  ["192.0.2.0/32", /an IPv6 prefix/],
  ["2001:db8::/72", /RFC 6052/],
])("refuses %s", async (prefix, reason) => {
  await expect(serve(`. {\ndns64 ${prefix}\n}`)).rejects.toThrow(reason);
});
