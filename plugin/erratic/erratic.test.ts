import { Msg, Rcode, Type, typeName } from "coredns-ts/dns";
import { expect, test } from "vitest";
import { serve } from "../../test/support/servers.ts";

const start = (block, more = "", options = {}) => serve(`. {\nerratic {\n${block}\n}\n${more}\n}`, options);

test.each([
  ["", "drop ok drop ok"],
  ["drop 3", "drop ok ok drop"],
  ["truncate", "tc ok tc ok"],
  ["truncate 3\ndrop", "drop ok drop tc"],
  ["delay 1 1ms", "ok ok ok ok"],
])("%j", async (block, expected) => {
  const server = await start(block);
  const replies = await Promise.all([1, 2, 3, 4].map(() => server.send(Msg.query("a.org", Type.A))));
  expect(replies.map(([reply]) => (!reply ? "drop" : reply.tc ? "tc" : "ok")).join(" ")).toBe(expected);
});

test("lets a later query overtake a delayed one", async () => {
  const server = await start("delay 2 1h");
  const queries = [server.ask("slow.org"), server.ask("quick.org", "AAAA")];
  expect(String((await Promise.race(queries)).answers)).toBe("quick.org. 0 IN AAAA 2001:db8::53");
  await server.stop();
  expect(String((await queries[0]).answers)).toBe("slow.org. 0 IN A 192.0.2.53");
});

test("fails other types", async () => {
  expect((await (await start("drop 0")).ask("a.org", "MX")).rcode).toBe(Rcode.SERVFAIL);
});

test.each([
  ["drop 0", "SOA NS NS AAAA AAAA SOA"],
  ["truncate 1", "SOA NS NS AAAA AAAA"],
])("transfers with %s", async (block, types) => {
  const reply = await (await start(block)).ask("a.org", "AXFR", { proto: "tcp" });
  expect(reply.answers.map(({ type }) => typeName(type)).join(" ")).toBe(types);
});

test("is ready for a while", async () => {
  let controller;
  const server = await start("drop 0", "probe", { plugins: [{ name: "probe", setup: (c) => void (controller = c) }] });
  const states = [];
  while (states.length < 5) {
    await server.ask("a.org");
    states.push(controller.handlers()[0].ready());
  }
  expect(states).toEqual([false, false, true, true, false]);
});
