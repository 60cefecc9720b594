// Reads and writes with no range check of their own, for offsets that a scan has already checked.

export function u16(bytes: Uint8Array, at: number): number {
  return (bytes[at] << 8) | bytes[at + 1];
}

export function u32(bytes: Uint8Array, at: number): number {
  return u16(bytes, at) * 0x10000 + u16(bytes, at + 2);
}

export function setU16(bytes: Uint8Array, at: number, value: number): void {
  bytes[at] = value >>> 8;
  bytes[at + 1] = value;
}

export function setU32(bytes: Uint8Array, at: number, value: number): void {
  setU16(bytes, at, value >>> 16);
  setU16(bytes, at + 2, value);
}

/** Below this many bytes a loop is cheaper than making the view that a bulk copy needs. */
const SHORT = 96;

/** Copies a range and returns the offset in `to` after it. */
export function copyBytes(to: Uint8Array, at: number, from: Uint8Array, start: number, end: number): number {
  if (end - start > SHORT) to.set(new Uint8Array(from.buffer, from.byteOffset + start, end - start), at);
  else for (let i = start, j = at; i < end; i++, j++) to[j] = from[i];
  return at + end - start;
}

/** A range as a buffer of its own. */
export function cloneBytes(from: Uint8Array, start = 0, end = from.length): Buffer {
  const copy = Buffer.allocUnsafe(end - start);
  if (end - start === from.length) copy.set(from);
  else copyBytes(copy, 0, from, start, end);
  return copy;
}

/** DNS folds the case of ASCII letters and of nothing else (RFC 4343). */
export function lowerByte(byte: number): number {
  return byte >= 0x41 && byte <= 0x5a ? byte | 0x20 : byte;
}
