import { hostname } from "node:os";
import { nsid, Rcode } from "coredns-ts/dns";
import { expect, test } from "vitest";
import { answering, serve } from "../../test/support/servers.ts";

const backend = answering(() => ({ edns: { options: [nsid("upstream")] } }));

test.each([
  ["gives the host name", "nsid\nwhoami", [nsid()], Rcode.NOERROR, [hostname()]],
  ["replaces an upstream's", "nsid node 1\nbackend", [nsid()], Rcode.NOERROR, ["node 1"]],
  ["marks an error", "nsid a", [nsid()], Rcode.SERVFAIL, ["a"]],
  ["waits to be asked", "nsid a\nwhoami", [], Rcode.NOERROR, []],
])("%s", async (_, block, options, rcode, identifiers) => {
  const reply = await (await serve(`. {\n${block}\n}`, { backend })).ask("a.org", "A", { edns: { options } });
  expect([reply.rcode, reply.edns.options.map(({ data }) => String(data))]).toEqual([rcode, identifiers]);
});
