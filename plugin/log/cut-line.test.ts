import { statSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { folderWith } from "../../test/support/folder.ts";
import { CutLine } from "./cut-line.ts";

test.each([
  ["its own cut line ends the file", "a\nbb", "a\nbb", ""],
  ["another worker's line follows its cut one", "a\nbb", "a\nbb\nc\n", "bb"],
  ["another worker's cut line follows its own", "a\nbb", "a\nbb\nc", "\nbb"],
  ["the file with its cut line was moved away", "a\nbb", "", "bb"],
  ["another worker's cut line ends the file", "a\n", "a\nc", "\n"],
  ["no line was cut", "a\n", "a\nc\n", ""],
])("after a full disk, a line is written whole when %s", async (_, written, text, mending) => {
  const path = join(folderWith({ "q.log": text }), "q.log");
  const cut = new CutLine();
  cut.took(Buffer.from(written), written.length);
  expect(String(await cut.mending(path, statSync(path), true))).toBe(mending);
});
