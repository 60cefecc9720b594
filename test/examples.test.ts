import { cpSync, mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { folderWith } from "./support/folder.ts";
import { corednsServing, freePort } from "./support/processes.ts";
import { ROOT, read } from "./support/repository.ts";
import { dig, missing, run } from "./support/tools.ts";

test("the example plugin passes its own test", async () => {
  const folder = folderWith();
  cpSync(join(ROOT, "examples/plugin"), folder, { recursive: true });
  mkdirSync(join(folder, "node_modules"));
  symlinkSync(ROOT, join(folder, "node_modules/coredns-ts"));
  const output = await run(process.execPath, ["--test", "--test-reporter=tap", "greeting.test.js"], { cwd: folder });
  expect(output).toMatch(/^# pass 1$/m);
});

test.skipIf(missing("dig"))("the root Corefile answers for its own zones, and counts the queries", async () => {
  const ports = { 1053: await freePort(), 9153: await freePort() };
  const corefile = read("Corefile").replace(/\b(1053|9153)\b/g, (port) => ports[port]);
  await corednsServing(ROOT, ["-conf", join(folderWith({ Corefile: corefile }), "Corefile")]);
  expect((await dig(ports[1053], "+short", "www.example.org")).split("\n").sort()).toEqual([
    "",
    "192.0.2.1",
    "192.0.2.2",
  ]);
  expect(await dig(ports[1053], "+short", "+tcp", "web.example.org", "AAAA")).toBe("2001:db8::1\n");
  expect(await dig(ports[1053], "whoami.example.org")).toMatch(/\sA\s+127\.0\.0\.1$/m);
  const page = await (await fetch(`http://127.0.0.1:${ports[9153]}/metrics`)).text();
  expect(page).toMatch(/^coredns_dns_requests_total\{.*zone="example.org.".*\} 1$/m);
});
