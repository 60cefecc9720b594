import { Msg, Network, Rcode, rcodeName, readExtendedError, Type, Zones } from "coredns-ts/dns";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { folderWith } from "../../test/support/folder.ts";
import { answering, lines, serve } from "../../test/support/servers.ts";
import { RuleSet } from "./rules.ts";

const [FRIEND, STRANGER] = ["192.0.2.8", "203.0.113.1"];

/** A server whose backend has an address for every name, and notes what it was asked. */
async function guarded(directives) {
  const asked = [];
  const backend = answering((r) => {
    asked.push(r.name);
    return { answers: [{ type: "A", name: r.qname, ttl: 300, data: "192.0.2.1" }] };
  });
  return Object.assign(await serve(`. {\n${directives}\nbackend\n}`, { backend }), { asked });
}

async function outcome(server, name, ip, type = "A") {
  const [reply] = await server.send(Msg.query(name, Type[type]), { ip });
  if (!reply) return "drop";
  if (reply.rcode !== Rcode.NOERROR) return rcodeName(reply.rcode);
  return reply.answerCount > 0 ? "answer" : "empty";
}

const RULES = `
  acl example.org {
    allow net ${FRIEND} 2001:db8::8
    filter type AAAA TXT
    Drop NET 192.0.2.0/25 Type mx net 2001:db8::/32
    block net 192.0.2.0/24 fe80::/10
    allow net 192.0.2.9
  }
  acl {
    block type * net 198.51.100.0/24 ${FRIEND}
  }`;

test.each([
  ["an allow that ends all blocks", "www.example.org.", FRIEND, "AAAA", "answer"],
  ["an IPv6 address", "www.example.org.", "2001:db8::8", "MX", "answer"],
  ["a type from any client", "www.example.org.", STRANGER, "TXT", "empty"],
  ["a type and a network", "example.org.", "192.0.2.1", "MX", "drop"],
  ["a second net section", "example.org.", "2001:db8::1", "MX", "drop"],
  ["the type from another network", "example.org.", "192.0.2.129", "MX", "REFUSED"],
  ["an earlier rule before a narrower one", "example.org.", "192.0.2.9", "A", "REFUSED"],
  ["a name in mixed case", "WWW.Example.ORG.", "192.0.2.1", "A", "REFUSED"],
  ["a mapped address as IPv4", "example.org.", "::ffff:192.0.2.1", "A", "REFUSED"],
  ["an address with a scope", "example.org.", "fe80::1%eth0", "A", "REFUSED"],
  ["a client with no address", "example.org.", "", "A", "REFUSED"],
  ["the next block when no rule matches", "example.org.", "198.51.100.1", "A", "REFUSED"],
  ["only the blocks that hold the name", "example.net.", FRIEND, "A", "REFUSED"],
  ["no rule as allow", "example.net.", "192.0.2.1", "AAAA", "answer"],
])("takes %s", async (_, name, ip, type, expected) => {
  expect(await outcome(await guarded(RULES), name, ip, type)).toBe(expected);
});

test.each([
  ["A", 15],
  ["AAAA", 17],
])("gives a denied %s query the extended error %i if it has EDNS", async (type, code) => {
  const server = await guarded(RULES);
  const reply = await server.ask("example.org", type, { ip: "192.0.2.1", edns: { do: true } });
  expect([readExtendedError(reply).code, reply.do]).toEqual([code, true]);
  expect((await server.ask("example.org", type, { ip: "192.0.2.1" })).hasEdns).toBe(false);
});

test("counts each action, under the zone of the acl line", async () => {
  const server = await guarded(RULES);
  for (const type of ["A", "AAAA", "TXT", "MX"]) await outcome(server, "example.org.", "192.0.2.1", type);
  await outcome(server, "example.org.", FRIEND);
  const count = (what, labels) => server.metric(`coredns_acl_${what}_requests_total`, { view: "", ...labels });
  const denied = ["blocked", "filtered", "dropped"].map((what) => count(what, { zone: "example.org." }));
  expect(await Promise.all([count("allowed"), ...denied])).toEqual([1, 1, 2, 1]);
});

test("finds the rule that trying each in turn would find", () => {
  const ip = fc.nat(15).chain((n) => fc.constantFrom(`${n * 16}.0.0.${n % 2}`, `${n.toString(16)}000::${n % 2}`));
  const network = fc
    .tuple(ip, fc.constantFrom("/0", "/1", "/2", "/3", ""))
    .map((parts) => Network.parse(parts.join("")));
  const type = fc.integer({ min: 1, max: 4 });
  const some = (item) => fc.option(fc.array(item, { minLength: 1, maxLength: 3 }), { nil: undefined, freq: 4 });
  const rules = fc.array(fc.record({ types: some(type), networks: some(network) }));
  const agrees = fc.property(rules, type, ip, (drafts, qtype, client) => {
    const numbered = drafts.map((rule, action) => ({ ...rule, action }));
    const first = numbered.find(
      ({ types, networks }) => (types?.includes(qtype) ?? true) && (networks?.some((n) => n.contains(client)) ?? true),
    );
    expect(new RuleSet(new Zones(["."]), numbered).actionFor(qtype, { ip: client })).toBe(first?.action);
  });
  fc.assert(agrees);
});

describe.each([
  ["the allowed client first", [FRIEND, STRANGER, FRIEND, STRANGER]],
  ["the blocked client first", [STRANGER, FRIEND, STRANGER, FRIEND]],
])("behind the cache, with %s", (_, clients) => {
  const acl = (action) => `acl example.org {\nallow net ${FRIEND}\n${action}\n}\ncache`;
  const expected = (denied) => clients.map((ip) => (ip === FRIEND ? "answer" : denied));

  test.each([
    ["block", "www.example.org.", "REFUSED"],
    ["block", "a.test.", "REFUSED"],
    ["filter", "a.test.", "empty"],
    ["drop", "a.test.", "drop"],
  ])("%s holds for %s", async (action, name, denied) => {
    const server = await guarded(`${acl(action)}\nrewrite name a.test www.example.org`);
    const outcomes = [];
    for (const ip of clients) outcomes.push(await outcome(server, name, ip));
    expect(outcomes).toEqual(expected(denied));
  });

  test("a rule holds for clients that ask at once", async () => {
    const answer = answering((r) => ({ answers: [{ type: "A", name: r.qname, ttl: 300, data: "192.0.2.1" }] }));
    const corefile = `. {\n${acl("block")}\nrewrite name a.test www.example.org\nbackend\n}`;
    const server = await serve(corefile, { backend: async (...query) => answer(...query) });
    expect(await Promise.all(clients.map((ip) => outcome(server, "a.test.", ip)))).toEqual(expected("REFUSED"));
  });

  test("a rule holds for a rewritten type", async () => {
    const server = await guarded(`${acl("block type A")}\nrewrite type ANY A`);
    const outcomes = [];
    for (const ip of clients) outcomes.push(await outcome(server, "example.org.", ip, "ANY"));
    expect(outcomes).toEqual(expected("REFUSED"));
  });

  test("a rule holds for the target of a CNAME", async () => {
    const zone = "@ 300 SOA ns admin 1 2 3 4 5\n@ 300 NS ns\nalias 300 CNAME www.example.org.\n";
    const server = await guarded(`${acl("block")}\nfile ${folderWith({ zone })}/zone example.net`);
    for (const ip of clients) {
      const { answers } = await server.ask("alias.example.net", "A", { ip });
      expect(lines(answers).some((line) => line.endsWith("192.0.2.1"))).toBe(ip === FRIEND);
    }
    expect(await server.metric("coredns_acl_allowed_requests_total")).toBe(clients.length);
  });
});

test.each([
  ["a name in its zones", "block net 198.51.100.1", "www.example.org."],
  ["a name rewritten to another zone", "block net 198.51.100.1", "b.test."],
  ["a rewritten name where no address can decide", "block type MX net 198.51.100.1", "a.test."],
])("lets the cache keep the answer for %s", async (_, rule, name) => {
  const rewrites = "rewrite name a.test www.example.org\nrewrite name b.test www.example.net";
  const server = await guarded(`acl example.org {\n${rule}\n}\ncache\n${rewrites}`);
  for (const ip of [FRIEND, STRANGER]) expect(await outcome(server, name, ip)).toBe("answer");
  expect(server.asked).toHaveLength(1);
});

test.each([
  ["blok", /unknown .* "blok"; did you mean "block"/],
  ["block 192.0.2.1", /"192.0.2.1"; expected type or net/],
  ["block type", /expected a record type .* after "type"/],
  ["block type net 192.0.2.1", /expected a record type .*, not "net"/],
  ["block net 192.0.2.0/33", /expected an IP address or a network/],
  ["block {\nnet 192.0.2.1\n}", /takes no block/],
])("refuses the rule %s", async (rule, message) => {
  await expect(serve(`. {\nacl {\n${rule}\n}\n}`)).rejects.toThrow(message);
});
