import { constants, isUtf8 } from "node:buffer";
import { closeSync, fstatSync, openSync, readSync } from "node:fs";

const DEFAULT_MAX_BYTES = 256 * 2 ** 20;
const CHUNK_BYTES = 64 * 1024;
const SNIFFED_BYTES = 1024;

const REASONS: Record<string, string> = {
  ENOENT: "no such file",
  ENOTDIR: "no such file",
  EISDIR: "it is a folder",
  EACCES: "no permission",
  EPERM: "no permission",
  ELOOP: "its symbolic links form a loop",
  ENAMETOOLONG: "its name is too long",
  ERR_INVALID_ARG_VALUE: "no such file",
};

/** A run of well-formed UTF-8 sequences (RFC 3629 §4), in text that has one character for each byte. */
const UTF8_RUN =
  /(?:[\xc2-\xdf][\x80-\xbf]|(?:\xe0[\xa0-\xbf]|\xed[\x80-\x9f]|[\xe1-\xec\xee\xef][\x80-\xbf])[\x80-\xbf]|(?:\xf0[\x90-\xbf]|[\xf1-\xf3][\x80-\xbf]|\xf4[\x80-\x8f])[\x80-\xbf]{2}){1,256}/g;

/**
 * The text of a file, however its editor saved it: UTF-8 or UTF-16, with or without a byte-order mark.
 * Bytes that are not UTF-8 count as Latin-1. Every line ends in LF.
 */
export function decodeText(bytes: Uint8Array): string {
  const text = decode(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)).replace(/\r\r?\n|\r/g, "\n");
  // Files that were joined with cat carry a byte-order mark at the start of each part.
  return text.includes("\ufeff") ? text.replace(/^\ufeff+/gm, "") : text;
}

function decode(bytes: Buffer): string {
  const order = utf16Order(bytes);
  if (order) {
    const units = bytes.subarray(0, bytes.length - (bytes.length % 2));
    const text = (order === "little" ? units : Buffer.from(units).swap16()).toString("utf16le");
    return units.length < bytes.length ? `${text}\ufffd` : text;
  }
  if (isUtf8(bytes)) return bytes.toString("utf8");
  return bytes.toString("latin1").replace(UTF8_RUN, (run) => Buffer.from(run, "latin1").toString("utf8"));
}

/** Without a byte-order mark, UTF-16 shows by the zero byte that each ASCII character has on the same side. */
export function utf16Order(bytes: Buffer): "little" | "big" | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "little";
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return "big";
  const units = Math.min(bytes.length, SNIFFED_BYTES) >> 1;
  let balance = 0;
  for (let i = 0; i < units; i++) balance += Number(bytes[2 * i + 1] === 0) - Number(bytes[2 * i] === 0);
  if (Math.abs(balance) * 8 <= units) return undefined;
  return balance > 0 ? "little" : "big";
}

/**
 * Reads a user's file (or an open descriptor, such as 0 for standard input) through `decodeText`.
 * Throws an Error like `cannot read PATH: no such file`, with the system's `code` if there is one.
 */
export function readTextFile(path: string | number, options: { maxBytes?: number } = {}): string {
  const maxBytes = Math.min(options.maxBytes ?? DEFAULT_MAX_BYTES, constants.MAX_STRING_LENGTH);
  try {
    const descriptor = typeof path === "number" ? path : openSync(path, "r");
    try {
      return decodeText(readAtMost(descriptor, maxBytes));
    } finally {
      if (descriptor !== path) closeSync(descriptor);
    }
  } catch (cause) {
    throw cannotRead(path === 0 ? "standard input" : String(path), cause);
  }
}

export function cannotRead(name: string, cause: unknown): Error {
  const { code, message } = cause as NodeJS.ErrnoException;
  return Object.assign(new Error(`cannot read ${name}: ${REASONS[code ?? ""] ?? message}`, { cause }), { code });
}

/** Reads to the end, and not just the size that stat gives: a pipe has none, and a file may be growing. */
function readAtMost(descriptor: number, maxBytes: number): Buffer {
  const { size } = fstatSync(descriptor);
  let buffer = Buffer.allocUnsafe(size > maxBytes ? 1 : size + CHUNK_BYTES);
  for (let length = 0; ; ) {
    if (length === buffer.length) buffer = Buffer.concat([buffer], Math.min(2 * length, maxBytes + 1));
    const count = readSync(descriptor, buffer, length, buffer.length - length, null);
    if (count === 0) return buffer.subarray(0, length);
    length += count;
    if (Math.max(size, length) > maxBytes) throw new Error(`it is too large (the limit is ${maxBytes} bytes)`);
  }
}
