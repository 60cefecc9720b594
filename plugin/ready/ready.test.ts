import { expect, test } from "vitest";
import { page } from "../../test/support/http.ts";
import { freePort } from "../../test/support/processes.ts";
import { serve } from "../../test/support/servers.ts";

/** The plugins `slow` and `late` are ready while they are in the set. */
async function rig(corefileWith) {
  const port = await freePort();
  const ready = new Set();
  const plugins = ["slow", "late"].map((name) => ({
    name,
    setup: (c) => c.addPlugin(() => ({ name, serveDNS: () => [0, null], ready: () => ready.has(name) })),
  }));
  await serve(corefileWith(`ready 127.0.0.1:${port}`), { plugins });
  const ask = () => page(port, "/ready").then(({ status, body }) => `${status} ${body}`);
  return { ready, ask };
}

test("names the plugins that are not ready, over all blocks that have it", async () => {
  const { ready, ask } = await rig((line) => `a {\n${line}\nslow\n}\nb {\n${line}\nslow\nlate\n}`);
  expect(await ask()).toBe("503 late,slow");
  ready.add("late");
  expect(await ask()).toBe("503 slow");
  ready.add("slow");
  expect(await ask()).toBe("200 OK");
});

test("leaves out a block that does not have it", async () => {
  const { ask } = await rig((line) => `a {\n${line}\n}\nb {\nslow\n}`);
  expect(await ask()).toBe("200 OK");
});

test.each([
  ["", "200 OK"],
  ["monitor until-ready", "200 OK"],
  ["monitor continuously", "503 slow"],
])("with %j, a plugin that was ready once gives %s", async (option, answer) => {
  const { ready, ask } = await rig((line) => `. {\n${line} {\n${option}\n}\nslow\n}`);
  ready.add("slow");
  await ask();
  ready.clear();
  expect(await ask()).toBe(answer);
});
