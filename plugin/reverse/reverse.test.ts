import { rcodeName, reverseName } from "coredns-ts/dns";
import { expect, test } from "vitest";
import { answering, serve } from "../../test/support/servers.ts";

const V6 = "ip-20010db8000000000000000000000001.example.org.";

function reverse(options) {
  const corefile = `arpa example.org {
    reverse 10.32.0.0/16 2001:db8::/32 {\n${options}\n}
    reverse 10.32.9.0/24 { hostname {ip}.lab.example.org }
    backend
  }`;
  return serve(corefile, { backend: answering((r) => ({ answers: [`${r.qname} 1 TXT next`] })) });
}

test.each([
  ["", reverseName("10.32.0.1"), "PTR", "3600 ip-10-32-0-1.example.org."],
  ["", reverseName("10.32.9.1"), "PTR", "3600 10-32-9-1.lab.example.org."],
  ["", reverseName("2001:db8::1"), "PTR", `3600 ${V6}`],
  ["", reverseName("10.33.0.1"), "PTR", "SERVFAIL"],
  ["ttl 5", "IP-10-32-0-1.example.org", "A", "5 10.32.0.1"],
  ["", V6, "AAAA", "3600 2001:db8::1"],
  ["", V6, "A", "NOERROR"],
  ["", "ip-10-33-0-1.example.org", "A", "SERVFAIL"],
  ["", "ip-10-32-0-01.example.org", "A", "SERVFAIL"],
  ["", "a.ip-10-32-0-1.example.org", "A", "SERVFAIL"],
  ["wildcard", "a.b.ip-10-32-0-1.example.org", "A", "3600 10.32.0.1"],
  ["wildcard", "a\\.ip-10-32-0-1.example.org", "A", "SERVFAIL"],
  ["fallthrough", "example.org", "MX", '1 "next"'],
  ["fallthrough", V6, "TXT", '1 "next"'],
  ["fallthrough arpa", "example.org", "MX", "SERVFAIL"],
])("with %j, %s %s gives %s", async (options, name, type, expected) => {
  const reply = await (await reverse(`hostname IP-{ip}.{zone[2]}\n${options}`)).ask(name, type);
  expect(reply.answers.map((rr) => `${rr.ttl} ${rr.dataText}`).join() || rcodeName(reply.rcode)).toBe(expected);
});

test.each([
  ["ttl 1", "the addresses need names"],
  ["hostname a.example.org", "exactly once"],
  ["hostname {ip}.{zone[3]}", "there is no zone 3"],
  ["hostname {ip}.{zone}", "the only placeholders"],
  [`hostname ${"a".repeat(32)}{ip}.example.org`, "no valid name"],
])("refuses %s", async (options, message) => {
  await expect(reverse(options)).rejects.toThrow(message);
});
