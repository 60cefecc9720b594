import { after, failure, REFUSED, SUCCESS } from "coredns-ts";
import { Class, isSubdomain, Msg, Opcode, Rcode, RR, Type } from "coredns-ts/dns";
import fc from "fast-check";
import { expect, test } from "vitest";
import { lines, serve } from "../../test/support/servers.ts";

const address = (r) => ({ answers: [`${r.qname} 300 A 192.0.2.1`] });

/** A server whose backend gives the fields that `script` returns, or fails. `front` stands before *rewrite*. */
async function rewriting(rules, script = address, front = (ctx, next, w, r) => next.serveDNS(ctx, w, r)) {
  const seen = [];
  const errors = [];
  const backend = (_, w, r) => {
    seen.push(r);
    const fields = script(r);
    if (!fields) return failure("backend", "down");
    w.writeMsg(r.reply(fields));
    return SUCCESS;
  };
  const noting = (result) => {
    if (result[1]) errors.push(result[1].message);
    return result;
  };
  const handler = (next) => ({ name: "front", serveDNS: (ctx, w, r) => after(front(ctx, next, w, r), noting) });
  const plugins = [{ name: "front", before: "rewrite", setup: (c) => c.addPlugin(handler) }];
  const corefile = [". {", "front", ...[rules].flat().map((rule) => `rewrite ${rule}`), "backend", "}"].join("\n");
  return Object.assign(await serve(corefile, { backend, plugins }), { seen, errors });
}

// biome-ignore format: a table
test.each([
  ["name a.example.net b.example.org", "A.Example.NET.", "b.example.org.", "A.Example.NET."],
  ["name a.example.net b.example.org", "x.a.example.net.", "x.a.example.net.", "x.a.example.net."],
  ["NAME Prefix web www", "web.example.org.", "www.example.org.", "www.example.org."],
  ["name prefix web www", "webmail.example.org.", "webmail.example.org.", "webmail.example.org."],
  ["name suffix .net .org answer auto", "A.example.net.", "a.example.org.", "A.example.net."],
  ["name suffix .net . answer name auto", "a.net.", "a.", "a.net."],
  ["name substring a. b. answer auto", "a.a.org.", "b.b.org.", "a.a.org."],
  ["name suffix .example.net .example.org", "a\\.example.net.", "a\\.example.net.", "a\\.example.net."],
  ["name suffix .example.net .example.org", "a\\\\.example.net.", "a\\\\.example.org.", "a\\\\.example.org."],
  ["name substring 32 x", "a\\032.org.", "a\\032.org.", "a\\032.org."],
  ["name prefix a\\.b c", "a\\.b.org.", "c.org.", "c.org."],
  ["name regex (.*)\\.example\\.net {1}.org", "a\\.example.net.", "a\\.example.net.", "a\\.example.net."],
  ["name regex ^(.) {1}.example.org", "\\.a.net.", "\\..example.org.", "\\..example.org."],
  ["name regex ^(.*)-(.*)\\.net {1}.{2}.org", "{2}-b.net.", "{2}.b.org.", "{2}.b.org."],
  ["name bücher.example.net example.org", "xn--bcher-kva.example.net.", "example.org.", "xn--bcher-kva.example.net."],
  ["{\nname regex (.*)\\.net {1}.org\nanswer name (.*)\\.org {1}.net\n}", "a.net.", "a.org.", "a.net."],
  [["continue name a.net b.net", "name b.net c.net", "name c.net d.net"], "A.net.", "c.net.", "A.net."],
])("%j with %s", async (rules, asked, passedOn, owner) => {
  const server = await rewriting(rules);
  const reply = await server.ask(asked);
  expect([server.seen[0].qname, reply.qname, reply.answers[0].name]).toEqual([passedOn, asked, owner]);
});

test("keeps any label inside the zone that the rule names", async () => {
  const server = await rewriting("name regex ^([^.]{1,3}) {1}.example.org answer auto");
  const label = fc.array(fc.oneof(fc.constantFrom(46, 92, 10, 123), fc.nat(255)), { minLength: 1, maxLength: 6 });
  await fc.assert(
    fc.asyncProperty(label, async (bytes) => {
      const reply = await server.ask(`${bytes.map((byte) => `\\${String(byte).padStart(3, "0")}`).join("")}.net.`);
      expect(isSubdomain(server.seen.at(-1).name, "example.org.")).toBe(true);
      expect(reply.answers[0].name).toBe(reply.qname);
    }),
  );
});

test("renames targets in every section, but no mailbox, and clears AD", async () => {
  const server = await rewriting("name suffix .net .org answer auto value ^mx\\.(.*) mail.{1}", () => ({
    ad: true,
    answers: ["a.org. 5 MX 1 mx.a.org."],
    authorities: ["a.org. 5 SOA ns.a.org. admin.a.org. 1 2 3 4 5"],
    additionals: ['ns.a.org. 5 TXT "a.org."'],
  }));
  const { ad, answers, authorities, additionals } = await server.ask("a.net", "MX");
  expect([ad, ...lines([...answers, ...authorities, ...additionals])]).toEqual([
    false,
    "a.net. 5 IN MX 1 mail.a.net.",
    "a.net. 5 IN SOA ns.a.net. admin.a.org. 1 2 3 4 5",
    'ns.a.net. 5 IN TXT "a.org."',
  ]);
});

test("fails clearly on a name that is too long", async () => {
  const server = await rewriting("name regex ^(a+) {1}{1}.org");
  expect((await server.ask("a".repeat(40))).rcode).toBe(Rcode.SERVFAIL);
  expect(server.errors).toEqual([expect.stringMatching(/cannot rewrite a+\.: .*longer than 63/)]);
});

test("changes type and class, and gives them back", async () => {
  const server = await rewriting(["continue type ANY HINFO", "class CH IN"]);
  const reply = await server.ask("a.org", "ANY", { class: Class.CH });
  expect(server.seen[0].question).toEqual({ name: "a.org.", type: Type.HINFO, class: Class.IN });
  expect(reply.question).toEqual({ name: "a.org.", type: Type.ANY, class: Class.CH });
});

test.each([
  ["a.org 15", 15],
  ["b.org 15", 300],
  ["suffix .org -30", 30],
  ["regex ^a 400-", 400],
  ["prefix a 30-600", 300],
])("ttl %s", async (rule, ttl) => {
  expect((await (await rewriting(`ttl ${rule}`)).ask("a.org")).answers[0].ttl).toBe(ttl);
});

test.each([
  ["a.org NXDOMAIN NOERROR", { rcode: Rcode.NXDOMAIN }, Rcode.NOERROR],
  ["a.org SERVFAIL NOERROR", { rcode: Rcode.NXDOMAIN }, Rcode.NXDOMAIN],
  ["suffix org 2 3", undefined, Rcode.NXDOMAIN],
  ["a.org REFUSED NOERROR", undefined, Rcode.SERVFAIL],
  ["a.org 0 BADCOOKIE", {}, Rcode.BADCOOKIE],
])("rcode %s on %j", async (rule, fields, rcode) => {
  expect((await (await rewriting(`rcode ${rule}`, () => fields)).ask("a.org", "A", { edns: {} })).rcode).toBe(rcode);
});

const CHAIN = ["a.org. 5 IN CNAME b.org.", "b.org. 5 IN CNAME cdn1.org.", "cdn1.org. 5 IN A 192.0.2.9"];
const aliases = (r) =>
  ({ "a.org.": { answers: CHAIN }, "cdn2.org.": address(r), "gone.org.": { rcode: Rcode.NXDOMAIN } })[r.name];

// biome-ignore format: a table
test.each([
  ["substring n1 n2", Rcode.NOERROR, [CHAIN[0], "b.org. 5 IN CNAME cdn2.org.", "cdn2.org. 300 IN A 192.0.2.1"]],
  ["b.org gone.org", Rcode.NXDOMAIN, ["a.org. 5 IN CNAME gone.org."]],
  ["other.org gone.org", Rcode.NOERROR, CHAIN],
  ["b.org down.org", Rcode.SERVFAIL, []],
  ["b.org a.org", Rcode.SERVFAIL, []],
])("cname %s", async (rule, rcode, answers) => {
  const reply = await (await rewriting(`cname ${rule}`, aliases)).ask("a.org");
  expect([reply.rcode, lines(reply.answers)]).toEqual([rcode, answers]);
});

const OWN = [{ code: 0xffee, data: Buffer.from("01", "hex") }];
const optionsOf = (msg) => msg.edns.options.map(({ code, data }) => `${code}:${data.toString("hex")}`).join();

// biome-ignore format: a table
test.each([
  ["local set 0xffee abc", OWN, "65518:616263", "65518:616263", false],
  ["local set 0xffee 0x02 revert", [], "65518:02", "", false],
  ["local set 0xffee 0x02 revert", OWN, "65518:02", "65518:01", true],
  ["local append 0xffee 0x02", [], "65518:02", "65518:02", false],
  ["local append 0xffee 0x02", OWN, "65518:01", "65518:01", true],
  ["local replace 0xffee 0x02", [], "", "", false],
  ["local replace 65518 0x02", [...OWN, ...OWN], "65518:02", "65518:02", true],
  ["local unset 0xffee", OWN, "", "", false],
  ["local set 1 {qname} revert", [], "1:612e", "", false],
  ["local set 1 {qtype} revert", [], "1:0001", "", false],
  ["local set 1 {client_ip} revert", [], "1:7f000001", "", true],
  ["local set 1 {client_port} revert", [], "1:9d14", "", true],
  ["local set 1 {server_port} revert", [], "1:0035", "", true],
  ["local set 1 {protocol} revert", [], "1:756470", "", true],
  ["local set 1 {front/label} revert", [], "1:78", "", true],
  ["local set 1 {/front/label} revert", [], "1:78", "", true],
  ["local set 1 {front/unset} revert", [], "1:", "", true],
  ["nsid set", [], "3:", "3:", false],
  ["subnet set 24 56 revert", [], "8:000118007f0000", "", true],
])("edns0 %s, case %#", async (rule, options, passedOn, returned, isPrivate) => {
  let resolution;
  const caching = (ctx, next, w, r) => {
    ctx.enableMetadata();
    ctx.setMetadata("front/label", "x");
    resolution = ctx.resolve(next, w, r);
    w.writeMsg(resolution.reply);
    return resolution.result;
  };
  const server = await rewriting(`edns0 ${rule}`, (r) => ({ edns: r.edns }), caching);
  const reply = await server.ask("a.", "A", { edns: { options } });
  expect([optionsOf(server.seen[0]), optionsOf(reply), resolution.isPrivate]).toEqual([passedOn, returned, isPrivate]);
});

test("runs the guards on the new question", async () => {
  const guard = (_ctx, _w, r) => (r.name === "secret.org." ? REFUSED : undefined);
  const guarding = (ctx, next, w, r) => next.serveDNS(ctx.withGuard(guard), w, r);
  const server = await rewriting("name a.net secret.org", address, guarding);
  const reply = await server.ask("a.net");
  expect([reply.rcode, reply.qname, server.seen]).toEqual([Rcode.REFUSED, "a.net.", []]);
});

function signature(fill) {
  const data = {
    algorithm: "hmac-sha256.",
    timeSigned: 1,
    fudge: 300,
    originalId: 1,
    error: 0,
    other: Buffer.alloc(0),
  };
  return RR.from({ type: "TSIG", class: "ANY", name: "key.", data: { ...data, mac: Buffer.alloc(32, fill) } });
}

test.each(["name a.org b.org", "edns0 nsid set", "ttl a.org 5"])("relays signed messages past %s", async (rule) => {
  const fields = { answers: ["a.org. 300 A 192.0.2.1"], additionals: [signature(2)] };
  const server = await rewriting(rule, () => fields);
  const query = Msg.query("a.org", Type.A, { additionals: [signature(1)] });
  const [reply] = await server.send(query);
  expect([server.seen[0].wire, reply.wire]).toEqual([query.wire, query.reply(fields).wire]);
});

test("leaves a NOTIFY alone", async () => {
  const server = await rewriting("name a.org b.org");
  await server.send(Msg.query("a.org", Type.SOA, { opcode: Opcode.NOTIFY }));
  expect(server.seen[0].name).toBe("a.org.");
});

test.each([
  ["", /expected name, type/],
  ["nmae a b", /did you mean "name"/],
  ["name a", /expected a domain name/],
  ["name regex (a b", /missing closing \)/],
  ["name regex (a) {2}", /no group \{2\}/],
  ["name suffix a..b c", /empty label/],
  ["name suffix a b answer", /expected auto, name or value/],
  ["type A NOPE", /expected a record type/],
  ["ttl a 9-3", /a range such as/],
  ["rcode a 2 5000", /from 0 to 4095/],
  ["edns0 local set 0x10000 a", /an option code/],
  ["edns0 local set 1 0xabc", /pairs of hex digits/],
  ["edns0 local set 1 {clientip}", /did you mean "\{client_ip\}"/],
  ["edns0 subnet set 33 56", /from 0 to 32/],
  ["{\ntype A MX\nstop\n}", /"rewrite" of its own/],
])("refuses %j", async (rule, reason) => {
  await expect(rewriting(rule)).rejects.toThrow(reason);
});
