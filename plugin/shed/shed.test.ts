import { SUCCESS } from "coredns-ts";
import { Rcode } from "coredns-ts/dns";
import { expect, test } from "vitest";
import { serve } from "../../test/support/servers.ts";

test("changes no answer", async () => {
  expect((await (await serve(". {\nshed\nwhoami\n}")).ask("example.org")).additionalCount).toBe(2);
});

test("counts the queries that find no room, and no other refusals", async () => {
  let release = () => {};
  const released = new Promise((resolve) => (release = () => resolve(SUCCESS)));
  const server = await serve("example.org {\nshed\nbackend\n}\nexample.net {\nshed\n}", { backend: () => released });
  const dropped = () => server.metric("coredns_shed_dropped_total", { reason: "query" });
  expect([(await server.ask("other.test")).rcode, await dropped()]).toEqual([Rcode.REFUSED, 0]);
  const stuck = Promise.allSettled(Array.from({ length: 8192 }, () => server.ask("example.org")));
  expect([(await server.ask("example.org")).rcode, await dropped()]).toEqual([Rcode.REFUSED, 1]);
  release();
  await stuck;
});

test("takes no arguments", async () => {
  await expect(serve(". {\nshed 100\n}")).rejects.toThrow(/unexpected argument "100"/);
});
