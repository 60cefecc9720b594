// Numbers, times, names and addresses.
import { typeCode, typeName } from "../codes.ts";
import { placed, WireError } from "../errors.ts";
import { formatIP, parseIP } from "../ip.ts";
import { toASCII } from "../name.ts";
import { MAX_NAME, writeName } from "../wire-name.ts";
import type { Tokens } from "../zonefile/tokens.ts";
import { badValue, checkList, type Field, NAME, type NameRule } from "./field.ts";
import type { RdataReader, RdataWriter } from "./io.ts";
import { hexDigit } from "./strings.ts";

const [DOT, ZERO, COLON] = Buffer.from(".0:");

export function checkInteger(value: unknown, max: number, field?: string): number {
  if (typeof value === "number" && Number.isInteger(value) && value >= 0 && value <= max) return value;
  throw placed(badValue(value, `a number from 0 to ${max}`), field ? `${field}: ` : "");
}

export function checkType(value: unknown): number {
  const code = typeof value === "string" ? typeCode(value) : undefined;
  if (code === undefined) throw badValue(value, "a record type");
  return code;
}

export const u8: Field<number> = {
  steps: [1],
  scan: (words, out) => out.u8(words.next().integer(0xff)),
  print: (from) => String(from.u8()),
  read: (from) => from.u8(),
  write: (value, out) => out.u8(checkInteger(value, 0xff)),
};

export const u16: Field<number> = {
  steps: [2],
  scan: (words, out) => out.u16(words.next().integer(0xffff)),
  print: (from) => String(from.u16()),
  read: (from) => from.u16(),
  write: (value, out) => out.u16(checkInteger(value, 0xffff)),
};

export const u32: Field<number> = {
  steps: [4],
  scan: (words, out) => out.u32(words.next().integer(0xffffffff)),
  print: (from) => String(from.u32()),
  read: (from) => from.u32(),
  write: (value, out) => out.u32(checkInteger(value, 0xffffffff)),
};

export const seconds: Field<number> = { ...u32, scan: (words, out) => out.u32(words.next().duration()) };

/** A number that text may also give by one of these names. */
export function named(field: Field<number>, codes: Readonly<Record<string, number>>): Field<number> {
  return {
    ...field,
    scan(words, out): void {
      const digits = words.next().digits();
      const code = digits < 0 ? codes[words.text().toUpperCase()] : digits;
      if (code === undefined) throw words.fault(`is neither a number nor one of ${Object.keys(codes).join(", ")}`);
      field.write(code, out);
    },
  };
}

function formatTime(time: number): string {
  return new Date(time * 1000).toISOString().replace(/\D/g, "").slice(0, 14);
}

/** Seconds since 1970, in text also as YYYYMMDDHHmmSS (RFC 4034, section 3.2). */
export const timestamp: Field<number> = {
  ...u32,
  scan(words, out): void {
    const digits = words.next().digits();
    out.u32(words.end - words.start === 14 ? timeOfDate(words, digits) % 2 ** 32 : words.integer(0xffffffff));
  },
  print: (from) => formatTime(from.u32()),
};

function timeOfDate(words: Tokens, digits: number): number {
  const year = Math.floor(digits / 1e10);
  const month = Math.floor(digits / 1e8) % 100;
  const day = Math.floor(digits / 1e6) % 100;
  const hour = Math.floor(digits / 1e4) % 100;
  const minute = Math.floor(digits / 100) % 100;
  const midnight = Date.UTC(year, month - 1, day);
  const isDay = year >= 1970 && month >= 1 && month <= 12 && day >= 1 && midnight < Date.UTC(year, month);
  if (!isDay || hour > 23 || minute > 59 || digits % 100 > 59) throw words.fault("is not a time as YYYYMMDDHHmmSS");
  return midnight / 1000 + hour * 3600 + minute * 60 + (digits % 100);
}

export const recordType: Field<string> = {
  steps: [2],
  scan: (words, out) => out.u16(words.next().type()),
  print: (from) => typeName(from.u16()),
  read: (from) => typeName(from.u16()),
  write: (value, out) => out.u16(checkType(value)),
};

/** The types at a name, as bitmaps in windows of 256 (RFC 4034, section 4.1.2). */
export const typeBitmap: Field<string[], readonly string[]> = {
  scan(words, out): void {
    const types: number[] = [];
    while (words.hasMore) types.push(words.next().type());
    writeBitmap(types, out);
  },
  print: (from) => readBitmap(from, true).join(" "),
  read: (from) => readBitmap(from, false),
  write: (types, out) => writeBitmap(checkList(types).map(checkType), out),
};

function writeBitmap(types: number[], out: RdataWriter): void {
  let window = -1;
  let start = 0;
  for (const type of types.sort((a, b) => a - b)) {
    if (type >> 8 !== window) {
      window = type >> 8;
      out.u8(window);
      start = out.openLength(1);
    }
    while (out.size <= start + ((type & 0xff) >> 3)) out.u8(0);
    out.bytes[out.size - 1] |= 0x80 >> (type & 7);
    out.closeLength(1, start);
  }
}

function readBitmap(from: RdataReader, mustBeShortest: boolean): string[] {
  const types: string[] = [];
  for (let last = -1; from.left > 0; ) {
    const window = from.u8();
    const bits = from.take(from.u8());
    if (window <= last || bits.length > 32 || (mustBeShortest && !bits.at(-1))) {
      throw new WireError("its type bitmap is malformed");
    }
    for (let i = 0; i < 8 * bits.length; i++) {
      if (bits[i >> 3] & (0x80 >> (i & 7))) types.push(typeName((window << 8) | i));
    }
    last = window;
  }
  return types;
}

export function domainName(rule: NameRule): Field<string> {
  return {
    steps: [NAME],
    names: rule,
    scan(words, out): void {
      out.size = words.next().name(out.reserve(MAX_NAME), out.size);
    },
    print: (from) => from.name(),
    read: (from) => from.name(),
    write(value, out): void {
      if (typeof value !== "string") throw badValue(value, "a domain name");
      out.size = writeName(out.reserve(MAX_NAME), out.size, toASCII(value));
    },
  };
}

/** `scanPlain` reads the usual spelling with no string made. What it declines is left to `parseIP`. */
function address(size: 4 | 16, scanPlain: (words: Tokens, to: Buffer, at: number) => boolean): Field<string> {
  const read = (from: RdataReader): string => formatIP(from.take(size));
  const write = (value: string, out: RdataWriter): void => {
    const bytes = typeof value === "string" ? parseIP(value) : undefined;
    if (bytes?.length !== size) throw badValue(value, size === 4 ? "an IPv4 address" : "an IPv6 address");
    out.put(bytes);
  };
  const scan = (words: Tokens, out: RdataWriter): void => {
    if (scanPlain(words.next(), out.reserve(size), out.size)) out.size += size;
    else write(words.text(), out);
  };
  return { steps: [size], scan, print: read, read, write };
}

function scanIPv4({ bytes, start, end }: Tokens, to: Buffer, toAt: number): boolean {
  let count = 0;
  let value = -1;
  for (let at = start; at < end; at++) {
    const digit = bytes[at] - ZERO;
    if (bytes[at] === DOT && value >= 0 && count < 3) {
      to[toAt + count++] = value;
      value = -1;
    } else {
      if (digit < 0 || digit > 9 || value === 0) return false;
      value = value < 0 ? digit : value * 10 + digit;
      if (value > 255) return false;
    }
  }
  to[toAt + count] = value;
  return count === 3 && value >= 0;
}

function scanIPv6({ bytes, start, end }: Tokens, to: Buffer, toAt: number): boolean {
  let size = 0;
  let gap = -1;
  for (let at = start; at < end; at++) {
    const first = at;
    let group = 0;
    for (; at < end && hexDigit(bytes[at]) >= 0; at++) group = (group << 4) | hexDigit(bytes[at]);
    if (at - first > 4 || size === 16 || (at < end && bytes[at] !== COLON)) return false;
    if (at === first) {
      if (gap >= 0 || size === 0) return false;
      gap = size;
    } else {
      if (at === end - 1) return false;
      to[toAt + size++] = group >> 8;
      to[toAt + size++] = group;
    }
  }
  if (gap < 0 || size === 16) return gap < 0 && size === 16;
  for (let i = 15; i >= gap; i--) to[toAt + i] = size > gap ? to[toAt + --size] : 0;
  return true;
}

export const ipv4: Field<string> = address(4, scanIPv4);
export const ipv6: Field<string> = address(16, scanIPv6);

/** Groups of hex digits, as in `00-00-5e-00-53-2a` (RFC 7043) and `0014:4fff:ff20:ee64` (RFC 6742). */
export function hexGroups(count: number, digits: 2 | 4, separator: string): Field<string> {
  const size = (count * digits) / 2;
  const group = digits === 2 ? /^[0-9a-f]{2}$/i : /^[0-9a-f]{1,4}$/i;
  const read = (from: RdataReader): string =>
    Array.from({ length: count }, () => from.take(digits / 2).toString("hex")).join(separator);
  const write = (value: string, out: RdataWriter): void => {
    const groups = typeof value === "string" ? value.split(separator) : [];
    if (groups.length !== count || !groups.every((text) => group.test(text))) {
      throw badValue(value, `${count} groups of ${digits} hex digits with "${separator}" between them`);
    }
    for (const text of groups) out.put(Buffer.from(text.padStart(digits, "0"), "hex"));
  };
  return { steps: [size], scan: (words, out) => write(words.next().text(), out), print: read, read, write };
}
