import { copyBytes, lowerByte } from "./bytes.ts";
import { ParseError, quote, WireError } from "./errors.ts";
import { HEADER_SIZE } from "./header.ts";

export const MAX_NAME = 255;
export const MAX_LABEL = 63;
const MAX_POINTERS = 127;
export const POINTER = 0xc0;

const DOT = 0x2e;
const BACKSLASH = 0x5c;
const ZERO = 0x30;

export function pointerTarget(wire: Uint8Array, at: number): number {
  return ((wire[at] & 0x3f) << 8) | wire[at + 1];
}

/** Knows which parts of a message a pointer may lead to. */
export interface PointerBounds {
  /** The offset by which a name that starts at `target` must end. */
  boundOf(target: number): number;
}

/** Checks the name at `at` in a message, following its pointers, and returns the offset after it. */
export function checkName(wire: Uint8Array, at: number, bounds?: PointerBounds): number {
  let after = 0;
  let size = 1;
  let pointers = 0;
  let runStart = at;
  for (let i = at, end = wire.length; ; ) {
    if (i >= end) throw after ? badPointer(at) : new WireError(`the name at byte ${at} is cut short`);
    const length = wire[i];
    if (length === 0) return after || i + 1;
    if (length <= MAX_LABEL) {
      size += length + 1;
      if (size > MAX_NAME) throw new WireError(`the name at byte ${at} is longer than ${MAX_NAME} bytes`);
      i += length + 1;
      continue;
    }
    if (length < POINTER) throw new WireError(`the name at byte ${at} has a label longer than ${MAX_LABEL} bytes`);
    // A pointer leads to an earlier name, so a chain of them ends (RFC 9267, section 2).
    const target = pointerTarget(wire, i);
    if (i + 1 >= end || target < HEADER_SIZE || target >= runStart || ++pointers > MAX_POINTERS) throw badPointer(at);
    after ||= i + 2;
    end = bounds ? Math.min(runStart, bounds.boundOf(target)) : runStart;
    i = runStart = target;
  }
}

function badPointer(at: number): WireError {
  return new WireError(`the name at byte ${at} has a bad compression pointer`);
}

/** The offset after a name that has been checked. */
export function skipName(wire: Uint8Array, at: number): number {
  let i = at;
  while (wire[i] > 0 && wire[i] < POINTER) i += wire[i] + 1;
  return wire[i] === 0 ? i + 1 : i + 2;
}

/** Copies a checked name without its pointers, and returns the offset in `to` after it. */
export function expandName(to: Uint8Array, toAt: number, wire: Uint8Array, at: number): number {
  let end = toAt;
  for (let i = at, hops = 0; wire[i] > 0 && hops <= MAX_POINTERS && end - toAt < MAX_NAME; ) {
    if (wire[i] >= POINTER) {
      i = pointerTarget(wire, i);
      hops++;
    } else {
      end = copyBytes(to, end, wire, i, i + wire[i] + 1);
      i += wire[i] + 1;
    }
  }
  to[end] = 0;
  return end + 1;
}

const PLAIN = 0;
const QUOTED = 1;
const DECIMAL = 2;
const SPELLING = Uint8Array.from({ length: 256 }, (_, byte) => {
  if (byte <= 0x20 || byte >= 0x7f) return DECIMAL;
  return '."\\();@$'.includes(String.fromCharCode(byte)) ? QUOTED : PLAIN;
});

const text = Buffer.alloc(4 * (MAX_NAME + MAX_LABEL));

/** A checked name in presentation form. Whatever its bytes, the result is printable ASCII with no space. */
export function readName(wire: Uint8Array, at: number, lower = false): string {
  let size = 0;
  for (let i = at, hops = 0; wire[i] > 0 && hops <= MAX_POINTERS && size < 4 * MAX_NAME; ) {
    if (wire[i] >= POINTER) {
      i = pointerTarget(wire, i);
      hops++;
      continue;
    }
    for (const end = i + wire[i++]; i <= end; i++) {
      const byte = wire[i];
      if (SPELLING[byte] !== PLAIN) text[size++] = BACKSLASH;
      if (SPELLING[byte] === DECIMAL) size += text.write(String(byte).padStart(3, "0"), size, "latin1");
      else text[size++] = lower ? lowerByte(byte) : byte;
    }
    text[size++] = DOT;
  }
  return size === 0 ? "." : text.toString("latin1", 0, size);
}

function badName(name: string, cause: string): ParseError {
  return new ParseError(`${quote(name)} is not a domain name: ${cause}`);
}

/** The byte that the `\DDD` escape with its digits at `at` stands for. */
function decimalEscape(name: string, at: number): number {
  const digits = name.slice(at, at + 3);
  if (!/^\d{3}$/.test(digits) || Number(digits) > 255) throw badName(name, "an escape runs from \\000 to \\255");
  return Number(digits);
}

/** Writes a name, with or without its last dot, uncompressed. Returns the offset after it. */
export function writeName(to: Uint8Array, at: number, name: string): number {
  if (name === "") throw badName(name, "it is empty");
  let label = at;
  let end = at + 1;
  for (let i = name === "." ? 1 : 0; i < name.length; i++) {
    let byte = name.charCodeAt(i);
    if (byte === DOT) {
      if (end === label + 1) throw badName(name, "it has an empty label");
      to[label] = end - label - 1;
      label = end++;
      continue;
    }
    if (byte === BACKSLASH) {
      if (++i === name.length) throw badName(name, "it ends in a backslash");
      byte = name.charCodeAt(i);
      if (byte >= ZERO && byte <= ZERO + 9) {
        byte = decimalEscape(name, i);
        i += 2;
      }
    }
    if (name.charCodeAt(i) > 0x7f) throw badName(name, "it is not ASCII; write it in its xn-- form");
    if (end - label > MAX_LABEL) throw badName(name, `a label is longer than ${MAX_LABEL} bytes`);
    if (end - at + 2 > MAX_NAME) throw badName(name, `it is longer than ${MAX_NAME} bytes`);
    to[end++] = byte;
  }
  to[label] = end - label - 1;
  if (end > label + 1) to[end++] = 0;
  return end;
}
