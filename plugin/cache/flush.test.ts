import { implementing } from "coredns-ts";
import { expect, test } from "vitest";
import { answer, gist, NAME, NXDOMAIN, rig, settled } from "./testdata/rig.ts";

/** A rig, with the cache as another plugin finds it. */
async function flushable(line, script) {
  let controller;
  const state = await rig(`finder\n${line}`, script, { plugins: [{ name: "finder", setup: (c) => (controller = c) }] });
  return { state, cache: implementing(controller.handlers(), "flushReplies")[0] };
}

test("a flush by name takes every type and flag of that name, and no other name", async () => {
  const { state, cache } = await flushable("cache", (r) => (r.qtype === 1 ? answer()(r) : NXDOMAIN));
  for (const type of ["A", "MX", 65280]) await state.server.ask(NAME, type);
  await state.ask({ edns: { do: true }, cd: true });
  const others = [`a.${NAME}`, "example.org.", `${NAME}example.net.`];
  for (const name of others) await state.ask({}, name);

  expect(await cache.flushReplies("WWW.Example.org.")).toBe(4);
  expect(cache.cachedReplies()).toBe(3);
  expect(await cache.flushReplies()).toBe(3);
  expect(await state.metric("entries")).toBe(0);
});

test.each([[NAME], [undefined]])("an answer in flight does not undo a flush of %s", async (name) => {
  let address = 0;
  const { state, cache } = await flushable("cache", (r) => answer(300, `192.0.2.${++address}`)(r));
  const release = state.hold();
  const before = state.ask();
  await settled();
  await cache.flushReplies(name);
  const later = state.ask();
  await settled();
  await release();
  expect([gist(await before), gist(await later), await state.gist()]).toEqual([
    "300 192.0.2.1",
    "300 192.0.2.2",
    "300 192.0.2.2",
  ]);
});

test("a refresh in flight does not undo a flush", async () => {
  const { state, cache } = await flushable("cache {\nserve_stale\n}", answer(10));
  await state.ask();
  state.pass(11);
  const release = state.hold();
  await state.ask();
  await settled();
  expect(await cache.flushReplies(NAME)).toBe(1);
  await release();
  expect([state.seen.length, cache.cachedReplies()]).toEqual([2, 0]);
});

test("a flush of a large cache lets queries by, and misses nothing that they move", async () => {
  const { state, cache } = await flushable("cache {\nsuccess 20000\n}", answer());
  for (let i = 0; i < 9000; i++) await state.ask({}, `n${i}.example.org.`);
  await state.ask();
  let isDone = false;
  const flushed = cache.flushReplies(NAME).finally(() => (isDone = true));
  await state.ask();
  expect(isDone).toBe(false);
  expect(await flushed).toBe(1);
});
