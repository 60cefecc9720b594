// Character strings, and bytes in hex, base32 and base64.
import { ParseError, WireError } from "../errors.ts";
import type { Tokens } from "../zonefile/tokens.ts";
import { badValue, type Field, STRING } from "./field.ts";
import type { RdataReader, RdataWriter } from "./io.ts";

const MAX_STRING = 255;
const PAD = 0x3d;

/** A string stands for its UTF-8 bytes, with no escapes. */
export type Text = string | Uint8Array;

export function checkBytes(value: unknown): Uint8Array {
  if (value instanceof Uint8Array) return value;
  throw badValue(value, "a Buffer");
}

function checkText(value: unknown): Uint8Array {
  if (typeof value === "string") return Buffer.from(value);
  if (value instanceof Uint8Array) return value;
  throw badValue(value, "a string or a Buffer");
}

/** Bytes in quotes. Whatever they are, the result is printable ASCII. */
export function quoteBytes(bytes: Buffer): string {
  const spell = (char: string): string =>
    char === '"' || char === "\\" ? `\\${char}` : `\\${String(char.charCodeAt(0)).padStart(3, "0")}`;
  return `"${bytes.toString("latin1").replace(/[^ -~]|["\\]/g, spell)}"`;
}

/** Text to the end of the RDATA, with no length before it. */
export const trailingText: Field<string, Text> = {
  scan: (words, out) => words.next().unescape(out),
  print: (from) => quoteBytes(from.take(from.left)),
  read: (from) => from.take(from.left).toString(),
  write: (value, out) => out.put(checkText(value)),
};

export const characterString: Field<string, Text> = {
  steps: [STRING],
  scan(words, out): void {
    const start = out.openLength(1);
    words.next().unescape(out);
    out.closeLength(1, start);
  },
  print: (from) => quoteBytes(from.take(from.u8())),
  read: (from) => from.take(from.u8()).toString(),
  write(value, out): void {
    const start = out.openLength(1);
    out.put(checkText(value));
    out.closeLength(1, start);
  },
};

/** A character string of a fixed pattern, which is printed without quotes. */
export function bareString(pattern: RegExp, wanted: string): Field<string> {
  const read = (from: RdataReader): string => {
    const text = characterString.read(from);
    if (!pattern.test(text)) throw new WireError(`it holds a string that is not ${wanted}`);
    return text;
  };
  const write = (value: string, out: RdataWriter): void => {
    if (typeof value !== "string" || !pattern.test(value)) throw badValue(value, wanted);
    characterString.write(value, out);
  };
  return { steps: [STRING], scan: (words, out) => write(words.next().text(), out), print: read, read, write };
}

function writeStrings(bytes: Uint8Array, out: RdataWriter): void {
  let at = 0;
  do characterString.write(bytes.subarray(at, at + MAX_STRING), out);
  while ((at += MAX_STRING) < bytes.length);
}

function readStrings(from: RdataReader): Buffer[] {
  return [from.take(from.u8()), ...from.list(() => from.take(from.u8()))];
}

/** One character string or more. One that is too long for its length byte becomes several. */
export const textStrings: Field<Buffer[], Text | readonly Text[]> = {
  scan(words, out): void {
    do {
      const start = out.openLength(1);
      words.next().unescape(out);
      if (out.size - start <= MAX_STRING) {
        out.closeLength(1, start);
      } else {
        const long = Buffer.from(out.bytes.subarray(start, out.size));
        out.size = start - 1;
        writeStrings(long, out);
      }
    } while (words.hasMore);
  },
  print: (from) => readStrings(from).map(quoteBytes).join(" "),
  read: readStrings,
  write(value, out): void {
    const texts: readonly unknown[] = Array.isArray(value) ? value : [value];
    for (const text of texts.length > 0 ? texts : [""]) writeStrings(checkText(text), out);
  },
};

/** One of the encodings of RFC 4648. */
export class Encoding {
  readonly values = new Int8Array(256).fill(-1);
  private readonly bits: number;

  constructor(
    private readonly name: "hex" | "base32" | "base64",
    private readonly alphabet: string,
  ) {
    this.bits = Math.log2(alphabet.length);
    for (const digits of name === "base64" ? [alphabet] : [alphabet, alphabet.toLowerCase()]) {
      for (let i = 0; i < digits.length; i++) this.values[digits.charCodeAt(i)] = i;
    }
  }

  /** Decodes the word that was taken last and, with `toEnd`, all that follow it. */
  scan(words: Tokens, out: RdataWriter, toEnd: boolean): void {
    const { values, bits } = this;
    let held = 0;
    let heldBits = 0;
    let pads = 0;
    do {
      const { bytes, start, end } = words;
      const to = out.reserve(end - start);
      for (let at = start; at < end; at++) {
        const value = values[bytes[at]];
        if (value < 0 || pads > 0) {
          if (bytes[at] !== PAD || this.name !== "base64") throw words.fault(`is not ${this.name}`);
          pads++;
          continue;
        }
        held = ((held << bits) | value) & 0xffff;
        heldBits += bits;
        if (heldBits >= 8) to[out.size++] = held >> (heldBits -= 8);
      }
    } while (toEnd && words.hasMore && words.next());
    if (heldBits >= bits || (this.name === "base64" && pads !== heldBits / 2)) {
      throw new ParseError(`its ${this.name} ends in the middle of a byte`);
    }
  }

  format(bytes: Buffer): string {
    if (bytes.length === 0) throw new WireError("text has no spelling for an empty field");
    if (this.name === "base64") return bytes.toString("base64");
    if (this.name === "hex") return bytes.toString("hex").toUpperCase();
    let text = "";
    for (let bit = 0; bit < 8 * bytes.length; bit += 5) {
      const pair = (bytes[bit >> 3] << 8) | (bytes[(bit >> 3) + 1] ?? 0);
      text += this.alphabet[(pair >> (11 - (bit & 7))) & 31];
    }
    return text;
  }
}

export const HEX: Encoding = new Encoding("hex", "0123456789ABCDEF");
export const BASE32: Encoding = new Encoding("base32", "0123456789ABCDEFGHIJKLMNOPQRSTUV");
export const BASE64: Encoding = new Encoding(
  "base64",
  "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/",
);

/** The value of a hex digit, or -1. */
export function hexDigit(byte: number): number {
  return HEX.values[byte];
}

/** Bytes to the end of the RDATA. In text, blanks may divide them. */
export function trailingBytes(encoding: Encoding, { mayBeEmpty = false } = {}): Field<Buffer, Uint8Array> {
  return {
    scan(words, out): void {
      if (words.hasMore || !mayBeEmpty) encoding.scan(words.next(), out, true);
    },
    print: (from) => (mayBeEmpty && from.left === 0 ? "" : encoding.format(from.take(from.left))),
    read: (from) => from.take(from.left),
    write: (value, out) => out.put(checkBytes(value)),
  };
}

/** Bytes after their length, which text leaves out. No bytes are "-" (RFC 5155, section 3.3). */
export function countedBytes(encoding: Encoding): Field<Buffer, Uint8Array> {
  return {
    steps: [STRING],
    scan(words, out): void {
      const start = out.openLength(1);
      words.next();
      if (words.end - words.start !== 1 || words.text() !== "-") encoding.scan(words, out, false);
      out.closeLength(1, start);
    },
    print(from): string {
      const bytes = from.take(from.u8());
      return bytes.length === 0 ? "-" : encoding.format(bytes);
    },
    read: (from) => from.take(from.u8()),
    write: (value, out) => characterString.write(checkBytes(value), out),
  };
}

/** Bytes after a length of 16 bits, which text has too, as BIND writes it in TKEY and TSIG records. */
export const sizedBase64: Field<Buffer, Uint8Array> = {
  scan(words, out): void {
    const size = words.next().integer(0xffff);
    out.u16(size);
    const start = out.size;
    while (out.size - start < size) BASE64.scan(words.next(), out, false);
    if (out.size - start !== size) throw new ParseError(`it has ${out.size - start} bytes, and its size says ${size}`);
  },
  print(from): string {
    const bytes = from.take(from.u16());
    return bytes.length === 0 ? "0" : `${bytes.length} ${BASE64.format(bytes)}`;
  },
  read: (from) => from.take(from.u16()),
  write(value, out): void {
    const start = out.openLength(2);
    out.put(checkBytes(value));
    out.closeLength(2, start);
  },
};

/** Bytes in hex, in objects too. */
export const hexString: Field<string> = {
  ...trailingBytes(HEX),
  read: (from) => from.take(from.left).toString("hex").toUpperCase(),
  write(value, out): void {
    if (typeof value !== "string" || value.length % 2 || /[^0-9a-f]/i.test(value)) throw badValue(value, "hex");
    out.put(Buffer.from(value, "hex"));
  },
};
