import { expect, test } from "vitest";
import { serve } from "../../test/support/servers.ts";

const plugins = [{ name: "talk", setup: (c) => c.onServing(() => c.log.debug("psst")) }];

test("turns on debug lines for all blocks, until a reload takes it out", async () => {
  const server = await serve("example.org {\n talk\n}\nexample.net {\n debug\n}", { plugins });
  await server.reload("example.org {\n talk\n}");
  expect(server.logs.filter((line) => line.includes("psst"))).toEqual(["[DEBUG] plugin/talk: psst"]);
});
