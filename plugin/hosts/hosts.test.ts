import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { rcodeName, reverseName } from "coredns-ts/dns";
import { expect, test } from "vitest";
import { folderWith } from "../../test/support/folder.ts";
import { answering, serve } from "../../test/support/servers.ts";

const TABLE = `# a comment
192.0.2.1\tOne.example.org one # another
192.0.2.1 one.example.org.
2001:db8::1 one.example.org
::ffff:192.0.2.2 mapped.example.org
fe80::1%lo0 link.w.example.org
192.0.2.3 *.w.example.org bücher.example.org
`;

async function hosts(options = "", text = TABLE, zones = "") {
  const path = join(folderWith({ table: text }), "table");
  const backend = answering((r) => ({ answers: [`${r.qname} 60 TXT next`] }));
  const server = await serve(`. {\ncache\nhosts ${path} ${zones} {\n${options}\n}\nbackend\n}`, { backend });
  const ask = async (name, type = "A") => {
    const reply = await server.ask(name, type);
    return reply.answers.map((rr) => rr.dataText).join(" ") || rcodeName(reply.rcode);
  };
  return { server, path, ask };
}

test.each([
  ["", "ONE.example.org", "A", "192.0.2.1"],
  ["", "one.example.org", "AAAA", "2001:db8::1"],
  ["", "one.example.org", "TXT", "NOERROR"],
  ["", "mapped.example.org", "A", "192.0.2.2"],
  ["", "xn--bcher-kva.example.org", "A", "192.0.2.3"],
  ["", "x.w.example.org", "A", "192.0.2.3"],
  ["", "link.w.example.org", "A", "NOERROR"],
  ["", "w.example.org", "A", "SERVFAIL"],
  ["", "y.x.w.example.org", "A", "SERVFAIL"],
  ["", reverseName("192.0.2.1"), "PTR", "one.example.org. one."],
  ["", reverseName("192.0.2.3"), "PTR", "xn--bcher-kva.example.org."],
  ["", reverseName("fe80::1"), "PTR", "link.w.example.org."],
  ["no_reverse", reverseName("192.0.2.1"), "PTR", '"next"'],
  ["192.0.2.9 one", "one", "A", "192.0.2.9 192.0.2.1"],
  ["fallthrough", "two.example.org", "A", '"next"'],
  ["fallthrough example.net", "two.example.org", "A", "SERVFAIL"],
  ["fallthrough", "one", "TXT", "NOERROR"],
  ["fallthrough\nfallthrough_unsupported", "one", "TXT", '"next"'],
  ["fallthrough\nfallthrough_unsupported", "one", "AAAA", "NOERROR"],
])("with %j, %s %s gives %s", async (options, name, type, expected) => {
  expect(await (await hosts(options)).ask(name, type)).toBe(expected);
});

test("outside its zones it answers only PTR", async () => {
  const { ask } = await hosts("", TABLE, "example.net");
  expect([await ask("one"), await ask(reverseName("192.0.2.2"), "PTR")]).toEqual(['"next"', "mapped.example.org."]);
});

test("follows the file past the cache, and keeps the Corefile's entries when it is gone", async () => {
  const { ask, path } = await hosts("192.0.2.9 inline\nreload 10ms\nfallthrough");
  expect([await ask("one"), await ask("two")]).toEqual(["192.0.2.1", '"next"']);
  writeFileSync(path, "192.0.2.7 two\n");
  await expect.poll(() => ask("two"), { timeout: 20_000 }).toBe("192.0.2.7");
  expect(await ask("one")).toBe('"next"');
  rmSync(path);
  await expect.poll(() => ask("two"), { timeout: 20_000 }).toBe('"next"');
  expect(await ask("inline")).toBe("192.0.2.9");
});

test("reports each bad line once", async () => {
  const { server, path, ask } = await hosts("", "192.0.2.300 a\n192.0.2.1\n192.0.2.1 a..b\n192.0.2.1 good\n");
  await server.reload();
  expect(server.logs.flatMap((line) => line.split(path).slice(1))).toEqual([
    ':1: "192.0.2.300" is not an IP address; the line is skipped',
    ':2: "192.0.2.1" has no name after it; the line is skipped',
    ':3: "a..b" is not a host name; the line is skipped',
  ]);
  expect(await ask("good")).toBe("192.0.2.1");
});

test("counts its entries, and answers for an address with more names than a message holds", async () => {
  const { server, path } = await hosts("", Array.from({ length: 9000 }, (_, i) => `0.0.0.0 n${i}.example\n`).join(""));
  expect(await server.metric("coredns_hosts_entries", { hostsfile: path })).toBe(18_000);
  expect(await server.metric("coredns_hosts_reload_timestamp_seconds")).toBeGreaterThan(1e9);
  expect((await server.ask(reverseName("0.0.0.0"), "PTR", { proto: "tcp" })).answerCount).toBe(200);
});

test.each([
  ["falthrough", 'did you mean "fallthrough"'],
  ["192.0.2.1", "expected a host name"],
  ["fallthrough_unsupported", 'needs "fallthrough"'],
])("refuses %s", async (options, message) => {
  await expect(hosts(options)).rejects.toThrow(message);
});
