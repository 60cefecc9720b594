import { cloneBytes, copyBytes, setU16, setU32, u16, u32 } from "../bytes.ts";
import { ParseError, WireError } from "../errors.ts";
import { MAX_LABEL, MAX_NAME, readName } from "../wire-name.ts";

export const MAX_RDATA = 0xffff;

/** Reads uncompressed RDATA from left to right. Throws `WireError` where it runs out. */
export class RdataReader {
  at = 0;
  /** Where each name that was read starts and ends. */
  readonly names: [start: number, end: number][] = [];

  constructor(readonly bytes: Buffer) {}

  get left(): number {
    return this.bytes.length - this.at;
  }

  u8(): number {
    return this.bytes[this.skip(1)];
  }

  u16(): number {
    return u16(this.bytes, this.skip(2));
  }

  u32(): number {
    return u32(this.bytes, this.skip(4));
  }

  /** A copy, so that no caller can change a record through it. */
  take(count: number): Buffer {
    return cloneBytes(this.bytes, this.skip(count), this.at);
  }

  name(): string {
    const start = this.at;
    for (let length = this.u8(); length > 0; length = this.u8()) {
      this.skip(length);
      if (length > MAX_LABEL || this.at - start >= MAX_NAME) throw new WireError("it holds a broken name");
    }
    this.names.push([start, this.at]);
    return readName(this.bytes, start);
  }

  /** Calls `read` until no bytes are left. */
  list<T>(read: () => T): T[] {
    const items: T[] = [];
    while (this.left > 0) items.push(read());
    return items;
  }

  private skip(count: number): number {
    if (count > this.left) throw new WireError("it is cut short");
    this.at += count;
    return this.at - count;
  }
}

/** Collects RDATA in a buffer that grows. */
export class RdataWriter {
  bytes: Buffer = Buffer.allocUnsafe(2 * MAX_NAME);
  size = 0;

  /** Makes room for `count` more bytes, and returns the buffer that has it. */
  reserve(count: number): Buffer {
    if (this.size + count > this.bytes.length) this.bytes = Buffer.concat([this.bytes], 2 * (this.size + count));
    return this.bytes;
  }

  u8(value: number): void {
    this.reserve(1)[this.size++] = value;
  }

  u16(value: number): void {
    setU16(this.reserve(2), this.size, value);
    this.size += 2;
  }

  u32(value: number): void {
    setU32(this.reserve(4), this.size, value);
    this.size += 4;
  }

  put(bytes: Uint8Array): void {
    this.size = copyBytes(this.reserve(bytes.length), this.size, bytes, 0, bytes.length);
  }

  /** Leaves room for a length of one or two bytes, which `closeLength` fills in. */
  openLength(width: 1 | 2): number {
    this.reserve(width);
    return (this.size += width);
  }

  closeLength(width: 1 | 2, start: number): void {
    const length = this.size - start;
    const max = width === 1 ? 0xff : 0xffff;
    if (length > max) throw new ParseError(`it has ${length} bytes, and the most is ${max}`);
    if (width === 1) this.bytes[start - 1] = length;
    else setU16(this.bytes, start - 2, length);
  }

  copy(): Buffer {
    return cloneBytes(this.bytes, 0, this.size);
  }
}
