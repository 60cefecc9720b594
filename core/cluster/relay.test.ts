import { Readable } from "node:stream";
import { expect, test } from "vitest";
import { relayLines } from "./relay.ts";

const ENDLESS = "x".repeat(1024 * 1024 + 1);

test.each([
  ["waits for the rest of a line", ["a\nb", "c", "d\ne\n"], ["a\n", "bcd\ne\n"]],
  ["joins the bytes of a character", [[0xc3], [0xa9, 0x0a]], ["é\n"]],
  ["ends the line that a worker died in", ["a\nb"], ["a\n", "b\n"]],
  ["does not keep an endless line", [ENDLESS, "y\n"], [`${ENDLESS}\n`, "y\n"]],
])("the relay %s", async (_, chunks, expected) => {
  const written = [];
  const output = Readable.from(chunks.map((chunk) => Buffer.from(chunk)));
  await relayLines(output, { write: (text) => written.push(text) });
  expect(written).toEqual(expected);
});
