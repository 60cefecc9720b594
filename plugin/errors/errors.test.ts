import { failure, SUCCESS } from "coredns-ts";
import { afterEach, expect, test, vi } from "vitest";
import { serve } from "../../test/support/servers.ts";

function backend(_ctx, w, r) {
  if (r.name === "throw.") throw new Error("bug");
  if (r.name === "later.") return Promise.resolve(failure("backend", "later"));
  if (r.name !== "ok.") return failure("backend", r.name.slice(0, -1));
  w.writeMsg(r.reply());
  return SUCCESS;
}

async function rig(options, names, logFormat) {
  const server = await serve(`. {\n errors {\n${options}\n}\n backend\n}`, { backend, logFormat });
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  for (const name of names) await server.ask(name);
  return server;
}

afterEach(() => vi.useRealTimers());

test("logs errors that come at once or later, and nothing else", async () => {
  expect((await rig("", ["ok", "Now", "later"])).logs).toEqual([
    "[ERROR] plugin/errors: 2 now. A: plugin/backend: now",
    "[ERROR] plugin/errors: 2 later. A: plugin/backend: later",
  ]);
});

test("gives JSON its fields", async () => {
  const [line] = (await rig("", ["now"], "json")).logs;
  expect(JSON.parse(line)).toMatchObject({ rcode: 2, name: "now.", type: "A", error: "plugin/backend: now" });
});

test.each([
  ["", "throw", false],
  ["stacktrace", "throw", true],
  ["stacktrace", "now", false],
])("with %j, the error of %s has a stack: %s", async (option, name, hasStack) => {
  const { logs } = await rig(option, [name]);
  const next = logs[logs.findIndex((line) => line.startsWith("[ERROR] plugin/errors")) + 1] ?? "";
  expect(/^ +at .*backend/.test(next)).toBe(hasStack);
});

test.each([
  ["consolidate 30s a$", ["a", "a"], ["[ERROR] 2 errors like 'a$' occurred in last 30s"]],
  ["consolidate 30s a$", ["b"], ["[ERROR] 2 b. A: plugin/backend: b"]],
  ["consolidate 30s a$ debug", ["a"], []],
  ["consolidate 9s a$ info\nconsolidate 30s .", ["a"], ["[INFO] 1 errors like 'a$' occurred in last 9s"]],
  ["consolidate 30s a$ show_first", ["a"], ["[ERROR] 2 a. A: plugin/backend: a"]],
  [
    "consolidate 30s a$ warning show_first",
    ["a", "aa", "a"],
    ["[WARNING] 2 a. A: plugin/backend: a", "[WARNING] 3 errors like 'a$' occurred in last 30s"],
  ],
])("%j with %j, period after period", async (options, names, lines) => {
  const server = await rig(options, names);
  vi.advanceTimersByTime(30_000);
  for (const name of names) await server.ask(name);
  vi.advanceTimersByTime(30_000);
  expect(server.logs.map((line) => line.replace("plugin/errors: ", ""))).toEqual([...lines, ...lines]);
});

test("a stop ends the period", async () => {
  const server = await rig("consolidate 1h .", ["a"]);
  expect(server.logs).toEqual([]);
  await server.stop();
  expect(server.logs).toEqual(["[ERROR] plugin/errors: 1 errors like '.' occurred in last 1h"]);
});

test.each([
  ["consolidate 1m", "expected a regular expression"],
  ["consolidate 1m (", "missing closing )"],
  ["consolidate 1m . warn", "warning"],
  ["consolidate 1m . show_first error", "unexpected argument"],
])("refuses %s", async (option, reason) => {
  await expect(rig(option, [])).rejects.toThrow(reason);
});
