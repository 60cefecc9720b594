import { testServer } from "coredns-ts/testing";
import { expect, test } from "vitest";
import { obsolete } from "./obsolete.ts";

test("an obsolete option takes any arguments, and its warning has its name and place", async () => {
  const setup = (c) => c.once().options({ upstream: obsolete(c.log) });
  const server = await testServer(". {\n old {\n upstream 192.0.2.1 x\n }\n}", { plugins: [{ name: "old", setup }] });
  await server.stop();
  expect(server.logs.join("\n")).toContain('[WARNING] plugin/old: Corefile:3: "upstream" is obsolete');
});
