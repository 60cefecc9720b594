import { createRequire } from "node:module";
import { expect, test } from "vitest";
import { serve } from "../../test/support/servers.ts";
import { importOptional } from "./optional-package.ts";

test("a missing package is an error that says what to install", async () => {
  const setup = (c) => importOptional(c.once(), "absent", async () => createRequire(import.meta.url)("absent"));
  const started = serve(". { needy }", { plugins: [{ name: "needy", setup }] });
  await expect(started).rejects.toThrow(/:1: plugin\/needy: .*run "npm install absent"/);
});
