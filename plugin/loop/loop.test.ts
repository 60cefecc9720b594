import { Rcode, Type } from "coredns-ts/dns";
import { expect, test } from "vitest";
import { folderWith } from "../../test/support/folder.ts";
import { coredns, freePort } from "../../test/support/processes.ts";
import { serve, upstream } from "../../test/support/servers.ts";
import { gate } from "../../test/support/sockets.ts";

function forwardingTo(address) {
  return serve(`example.org {\nbind 127.0.0.1\ndebug\nloop\ncache\nforward . ${address}\n}`, { listen: true });
}

test.each([
  ["a wildcard", ""],
  ["a cache", "bind 127.0.0.1\ncache"],
  ["several workers", "bind 127.0.0.1\ncache\nmultisocket 2"],
])("ends a server that forwards to itself, with %s", async (_, directives) => {
  const port = await freePort();
  const program = coredns(folderWith({ Corefile: `.:${port} {\n${directives}\nloop\nforward . 127.0.0.1:${port}\n}` }));
  expect(await program.exited).toBe(1);
  expect(program.output).toMatch(
    /plugin\/loop: Loop \(127.0.0.1:\d+ -> .*\) detected for zone "\."[\s\S]*resolv\.conf/,
  );
});

test("finds a loop through another server", async () => {
  const [near, far] = [await freePort(), await freePort()];
  await serve(`.:${far} {\nbind 127.0.0.1\nforward . 127.0.0.1:${near}\n}`, { listen: true });
  const server = await serve(`example.org:${near} {\nbind 127.0.0.1\nloop\nforward . 127.0.0.1:${far}\n}`, {
    listen: true,
  });
  expect((await server.stopped).message).toContain('detected for zone "example.org."');
});

test("sends one probe, whose name does no harm afterwards", async () => {
  const up = await upstream(() => ({ rcode: Rcode.NXDOMAIN }));
  const server = await forwardingTo(up.address);
  await server.logged(/no loop found/);
  const probes = up.seen.map(({ query }) => query).filter(({ qtype }) => qtype === Type.HINFO);
  expect(probes.map(({ name }) => name)).toEqual([expect.stringMatching(/^\d+\.\d+\.example\.org\.$/)]);
  for (let i = 0; i < 4; i++) expect((await server.ask(probes[0].name, "HINFO")).rcode).toBe(Rcode.NXDOMAIN);
});

test("takes neither a slow upstream nor other HINFO queries for a loop", async () => {
  const [probed, answer] = [gate(), gate()];
  const up = await upstream(async ({ name }) => {
    if (/^\d/.test(name)) {
      probed.open();
      await answer.opened;
    }
    return {};
  });
  const server = await forwardingTo(up.address);
  await probed.opened;
  for (let i = 0; i < 4; i++) expect((await server.ask("example.org", "HINFO")).rcode).toBe(Rcode.NOERROR);
  answer.open();
  await server.logged(/no loop found/);
});

test("does not take a dead upstream for a loop", async () => {
  const server = await forwardingTo(`127.0.0.1:${await freePort()}`);
  await server.logged(/no loop found/);
  expect((await server.ask("example.org")).rcode).toBe(Rcode.SERVFAIL);
});

test("sends nothing to a port that is not its own", async () => {
  const other = await upstream(() => ({}));
  await serve(`example.net:${other.port} {\nloop\nwhoami\n}`);
  await (await forwardingTo(other.address)).logged(/no loop found/);
  expect(other.seen.filter(({ query }) => query.name.endsWith("example.net."))).toEqual([]);
});
