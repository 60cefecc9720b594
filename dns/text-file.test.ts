import { closeSync, openSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { folderWith } from "../test/support/folder.ts";
import { decodeText, readTextFile } from "./text-file.ts";

const TEXT = "# café\nbücher.example.org\n";

test.each([
  ["UTF-8", Buffer.from(TEXT)],
  ["UTF-8 with a mark", Buffer.from(`\ufeff${TEXT}`)],
  ["two joined files with marks", Buffer.from("\ufeff# café\n\ufeffbücher.example.org\n")],
  ["UTF-16 LE", Buffer.from(TEXT, "utf16le")],
  ["UTF-16 LE with a mark", Buffer.from(`\ufeff${TEXT}`, "utf16le")],
  ["UTF-16 BE", Buffer.from(TEXT, "utf16le").swap16()],
  ["UTF-16 BE with a mark", Buffer.from(`\ufeff${TEXT}`, "utf16le").swap16()],
  ["Latin-1", Buffer.from(TEXT, "latin1")],
  ["UTF-8 with a Latin-1 comment", Buffer.from([...Buffer.from("# café\n", "latin1"), ...Buffer.from(TEXT.slice(7))])],
  ["CRLF", Buffer.from(TEXT.replaceAll("\n", "\r\n"))],
  ["CR", Buffer.from(TEXT.replaceAll("\n", "\r"))],
])("%s gives the same text and leaves the bytes alone", (_, bytes) => {
  const before = Buffer.from(bytes);
  expect(decodeText(bytes)).toBe(TEXT);
  expect(bytes).toEqual(before);
});

test("a stray zero byte does not make a file UTF-16", () => {
  expect(decodeText(Buffer.from(`${TEXT}\0`))).toBe(`${TEXT}\0`);
});

test("a byte that is not UTF-8 spoils none of the text around it", () => {
  const text = fc.string({ unit: "grapheme" });
  fc.assert(
    fc.property(text, text, (a, b) => {
      expect(decodeText(Buffer.from([...Buffer.from(`#${a}`), 0xe9, ...Buffer.from(b)]))).toBe(`#${a}é${b}`);
    }),
  );
});

test("any bytes decode, to text without CR", () => {
  fc.assert(fc.property(fc.uint8Array(), (bytes) => !decodeText(bytes).includes("\r")));
});

test("a file is read up to its limit, by path or by descriptor", () => {
  const path = join(folderWith({ a: "12345" }), "a");
  expect(readTextFile(path, { maxBytes: 5 })).toBe("12345");
  const descriptor = openSync(path, "r");
  expect(readTextFile(descriptor)).toBe("12345");
  closeSync(descriptor);
});

test.each([
  ["gone", "no such file"],
  ["sub", "it is a folder"],
  ["sub/big", "it is too large (the limit is 5 bytes)"],
])("reading %s fails with %j", (name, reason) => {
  const path = join(folderWith({ "sub/big": "123456" }), name);
  expect(() => readTextFile(path, { maxBytes: 5 })).toThrow(`cannot read ${path}: ${reason}`);
});

test.skipIf(process.platform === "win32")("a file without an end is refused at the limit", () => {
  expect(() => readTextFile("/dev/zero", { maxBytes: 300_000 })).toThrow("too large");
});
