import { Fallthrough, Service, ServiceHandler } from "coredns-ts";
import { rcodeName, Zones } from "coredns-ts/dns";
import { expect, test } from "vitest";
import { lines, serve } from "../../test/support/servers.ts";

const DATA = {
  "web.test.": [
    { host: "192.0.2.1", name: "a.web.test", port: 80 },
    { host: "2001:DB8::1", name: "a.web.test", port: 80 },
    { host: "192.0.2.2", name: "b.web.test", port: 80, weight: 300, ttl: 20 },
    { host: "192.0.2.2" },
  ],
  "one.test.": [{ host: "192.0.2.3", text: "é" }],
  "ns.dns.test.": [{ host: "192.0.2.53", name: "ns.dns.test" }],
  "mail.test.": [{ host: "one.test", mail: true, priority: 5 }],
  "alias.test.": [{ host: "One.test" }, { host: "web.test" }],
  "mixed.test.": [{ host: "one.test" }, { host: "192.0.2.4" }],
  "dangling.test.": [{ host: "gone.test" }],
  "stub.test.": [{ host: "x.other.test" }],
  "out.test.": [{ host: "example.net" }],
  "lost.test.": [{ host: "example.org" }],
  "loop.test.": [{ host: "loop.test" }],
  "long.test.": [{ text: "x".repeat(256) }],
  "empty.test.": [],
  "big.test.": Array.from({ length: 5000 }, (_, i) => ({
    host: `10.0.${i >> 8}.${i & 255}`,
    name: `n${i}.test`,
    port: 1,
  })),
  "most.test.": [{ text: "x".repeat(64_000) }],
};

function start(isReady = true) {
  const setup = (c) => {
    const fallthrough = new Fallthrough();
    c.once().options({ fallthrough: (o) => fallthrough.read(o) });
    const services = (name) => DATA[name]?.map((fields) => new Service({ ttl: 30, ...fields }));
    const backend = { services, ready: () => isReady, serial: () => 7, minTtl: 5 };
    const options = { zones: new Zones(["test."]), source: c.dataSource(), fallthrough };
    c.addPlugin((next) => new ServiceHandler(c.name, next, backend, options));
  };
  const corefile =
    ". {\n registry {\n fallthrough on.test\n }\n}\nexample.net other.test {\n erratic {\n drop 0\n }\n}";
  return serve(corefile, { plugins: [{ name: "registry", setup }] });
}

const SOA = "test. 5 IN SOA ns.dns.test. hostmaster.test. 7 7200 1800 86400 5";
const ONE = "one.test. 30 IN A 192.0.2.3";

test.each([
  ["WEB.test A", "NOERROR", ["WEB.test. 20 IN A 192.0.2.1", "WEB.test. 20 IN A 192.0.2.2"]],
  ["web.test AAAA", "NOERROR", ["web.test. 30 IN AAAA 2001:db8::1"]],
  [
    "web.test SRV",
    "NOERROR",
    ["web.test. 20 IN SRV 0 25 80 a.web.test.", "web.test. 20 IN SRV 0 75 80 b.web.test."],
    [],
    ["a.web.test. 30 IN A 192.0.2.1", "a.web.test. 30 IN AAAA 2001:db8::1", "b.web.test. 20 IN A 192.0.2.2"],
  ],
  ["mail.test MX", "NOERROR", ["mail.test. 30 IN MX 5 one.test."], [], [ONE]],
  ["test NS", "NOERROR", ["test. 30 IN NS ns.dns.test."], [], ["ns.dns.test. 30 IN A 192.0.2.53"]],
  ["test SOA", "NOERROR", [SOA]],
  ["one.test TXT", "NOERROR", ['one.test. 30 IN TXT "\\195\\169"']],
  ["one.test ANY", "NOERROR", [ONE]],
  ["long.test TXT", "NOERROR", [`long.test. 30 IN TXT "${"x".repeat(255)}" "x"`]],
  ["out.test PTR", "NOERROR", ["out.test. 30 IN PTR example.net."]],
  ["alias.test CNAME", "NOERROR", ["alias.test. 30 IN CNAME one.test."]],
  ["alias.test A", "NOERROR", ["alias.test. 30 IN CNAME one.test.", ONE]],
  ["alias.test NS", "NOERROR", ["alias.test. 30 IN CNAME one.test."], [SOA]],
  ["mixed.test A", "NOERROR", ["mixed.test. 30 IN A 192.0.2.4"]],
  ["dangling.test A", "NXDOMAIN", ["dangling.test. 30 IN CNAME gone.test."], [SOA]],
  ["out.test A", "NOERROR", ["out.test. 30 IN CNAME example.net.", "example.net. 0 IN A 192.0.2.53"]],
  ["stub.test A", "NOERROR", ["stub.test. 30 IN CNAME x.other.test.", "x.other.test. 0 IN A 192.0.2.53"]],
  ["lost.test A", "NOERROR", ["lost.test. 30 IN CNAME example.org."]],
  ["loop.test A", "SERVFAIL", []],
  ["web.test NS", "NOERROR", [], [SOA]],
  ["web.test SOA", "NOERROR", [], [SOA]],
  ["empty.test A", "NOERROR", [], [SOA]],
  ["test A", "NOERROR", [], [SOA]],
  ["gone.test A", "NXDOMAIN", [], [SOA]],
  ["passed.on.test A", "SERVFAIL", []],
  ["test AXFR", "REFUSED", []],
])("answers %s with %s", async (question, rcode, answers, authorities = [], additionals = []) => {
  const reply = await (await start()).ask(...question.split(" "), { proto: "tcp" });
  const sections = [reply.answers, reply.authorities, reply.additionals].map(lines);
  expect([rcodeName(reply.rcode), ...sections]).toEqual([rcode, answers, authorities, additionals]);
});

test.each([
  ["big.test A", true, 4000],
  ["big.test SRV", true, 2000],
  ["most.test TXT", false, 1],
])("%s has the records that fit in the largest message", async (question, tc, least) => {
  const reply = await (await start()).ask(...question.split(" "), { proto: "tcp" });
  expect(reply.tc).toBe(tc);
  expect(reply.answerCount).toBeGreaterThanOrEqual(least);
});

test("denies nothing before the data is there", async () => {
  expect(rcodeName((await (await start(false)).ask("gone.test")).rcode)).toBe("SERVFAIL");
});

test.each([
  [{ port: 65536 }, /port 65536/],
  [{ ttl: -1 }, /TTL -1/],
  [{ host: "a..b" }, /a\.\.b/],
])("refuses the service %j", (fields, message) => {
  expect(() => new Service({ ttl: 1, ...fields })).toThrow(message);
});
