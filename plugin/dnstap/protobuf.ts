const VARINT = 0;
const LENGTH_DELIMITED = 2;
const FIXED32 = 5;

/** A tag, and a number or a length, at their longest. */
const FIELD_OVERHEAD = 16;

/** Writes the few kinds of Protocol Buffers field that dnstap has, into one buffer that it uses again and again. */
export class FieldWriter {
  private buffer = Buffer.alloc(1024);
  private end = 0;

  /** The fields written since the last call. They hold until the next field is written. */
  take(): Buffer {
    const fields = this.buffer.subarray(0, this.end);
    this.end = 0;
    return fields;
  }

  /** A whole number that is not negative, or an enum. */
  number(field: number, value: number): void {
    this.begin(field, VARINT, 0);
    this.varint(value);
  }

  fixed32(field: number, value: number): void {
    this.begin(field, FIXED32, 0);
    this.end = this.buffer.writeUInt32LE(value, this.end);
  }

  /** Bytes, or a message within this one. */
  bytes(field: number, value: Uint8Array): void {
    this.begin(field, LENGTH_DELIMITED, value.length);
    this.varint(value.length);
    this.buffer.set(value, this.end);
    this.end += value.length;
  }

  private begin(field: number, wireType: number, size: number): void {
    const needed = this.end + FIELD_OVERHEAD + size;
    if (needed > this.buffer.length) this.buffer = Buffer.concat([this.buffer], 2 * needed);
    this.varint((field << 3) | wireType);
  }

  private varint(value: number): void {
    let rest = value;
    for (; rest >= 0x80; rest = Math.floor(rest / 0x80)) this.buffer[this.end++] = 0x80 | (rest % 0x80);
    this.buffer[this.end++] = rest;
  }
}
