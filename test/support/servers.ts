import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { testServer, testUpstream } from "coredns-ts/testing";
import { onTestFinished } from "vitest";

/** A `testServer` that stops when the test ends. */
export async function serve(corefile, options) {
  const server = await testServer(corefile, options);
  onTestFinished(() => server.stop());
  return server;
}

/** A `testUpstream` that stops when the test ends. */
export async function upstream(script, port) {
  const server = await testUpstream(script, port);
  onTestFinished(() => server.stop());
  return server;
}

/** A folder with these files, which is removed when the test ends. */
export function folderWith(files = {}) {
  const folder = mkdtempSync(join(tmpdir(), "coredns-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

/** Records as the lines of a zone file. */
export function lines(records) {
  return records.map(String);
}
