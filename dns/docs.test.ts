import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, onTestFinished, test } from "vitest";
import { TABLE } from "./rdata/table.ts";

const page = readFileSync(new URL("../docs/library.md", import.meta.url), "utf8");
const entry = fileURLToPath(new URL("index.ts", import.meta.url));
const serverEntry = fileURLToPath(new URL("../core/index.ts", import.meta.url));
const examples = Array.from(page.matchAll(/^```js\n(.*?)^```$/gms), (match) => ({
  line: page.slice(0, match.index).split("\n").length,
  code: match[1],
}));

test.each(examples)("the example at line $line of the manual runs, with the values that it shows", async ({ code }) => {
  const folder = mkdtempSync(join(tmpdir(), "example-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const checked = code
    .replaceAll('"coredns-ts/dns"', JSON.stringify(entry))
    .replaceAll('"coredns-ts"', JSON.stringify(serverEntry))
    .replace(/^(\s*)(.+); \/\/ => (.+)$/gm, "$1shown.push([$2, $3]);");
  expect(checked).not.toContain("// =>");
  writeFileSync(join(folder, "example.mjs"), `export const shown = [];\n${checked}`);
  const { shown } = await import(join(folder, "example.mjs"));
  for (const [actual, expected] of shown) expect(actual).toEqual(expected);
});

test("the manual gives the data of every type", () => {
  const listed = Array.from(page.matchAll(/^\| ([A-Z0-9, ]+?) +\|/gm), (row) => row[1].split(", ")).flat();
  expect(listed).toEqual(expect.arrayContaining(Object.keys(TABLE)));
});
