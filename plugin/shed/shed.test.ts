import { expect, test } from "vitest";
import { serve } from "../../test/support/servers.ts";

test("changes no answer", async () => {
  expect((await (await serve(". {\nshed\nwhoami\n}")).ask("example.org")).additionalCount).toBe(2);
});

test("takes no arguments", async () => {
  await expect(serve(". {\nshed 100\n}")).rejects.toThrow(/unexpected argument "100"/);
});
