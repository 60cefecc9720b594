import { once } from "node:events";
import { expect, test } from "vitest";
import { folderWith } from "../../test/support/folder.ts";
import { COREDNS, freePort, launch } from "../../test/support/processes.ts";
import { dig, missing } from "../../test/support/tools.ts";

test.skipIf(missing("dig")).each([
  ["has left", (stdout) => stdout.destroy()],
  ["does not read", (stdout) => stdout.pause()],
])("the server answers and exits when the reader of its log %s", async (_, stopReading) => {
  const port = await freePort();
  const Corefile = `.:${port} {\n bind 127.0.0.1\n multisocket 2\n log . "{name} ${"x".repeat(500_000)}"\n whoami\n}`;
  // The workers inherit standard error, which is the same pipe here.
  const args = ["-c", 'exec "$@" 2>&1', "sh", process.execPath, COREDNS];
  const { child, printed } = launch("sh", args, { cwd: folderWith({ Corefile }) });
  await printed(/coredns-ts \d/);
  stopReading(child.stdout);
  for (let i = 0; i < 4; i++) expect(await dig(port, "example.org")).toContain("status: NOERROR");
  child.kill("SIGTERM");
  expect(await once(child, "exit")).toEqual([0, null]);
  child.stdout.destroy();
});
