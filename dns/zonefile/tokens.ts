// The words of one entry of a zone file (RFC 1035, section 5.1), read in place so that most make no string.
import { copyBytes } from "../bytes.ts";
import { classCode, typeCode } from "../codes.ts";
import { ParseError, pastedCharacter, quote } from "../errors.ts";
import { fqdn, toASCII } from "../name.ts";
import type { RdataWriter } from "../rdata/io.ts";
import { MAX_LABEL, MAX_NAME, readName, writeName } from "../wire-name.ts";

const [TAB, LF, CR, SPACE, QUOTE, HASH, OPEN, CLOSE, DOT, ZERO, SEMICOLON, AT, BACKSLASH] =
  Buffer.from('\t\n\r "#().0;@\\');
const ENDS_WORD = new Uint8Array(256);
for (const byte of [TAB, LF, CR, SPACE, QUOTE, OPEN, CLOSE, SEMICOLON]) ENDS_WORD[byte] = 1;

const MAX_U32 = 0xffffffff;
const SECONDS: Readonly<Record<string, number>> = { s: 1, m: 60, h: 3600, d: 86400, w: 604800 };
const NOTHING = Buffer.alloc(0);

/** Added to a class's code by `mnemonic`, to tell it from a type's. */
export const CLASS_MARK = 0x10000;
/** The mnemonics of up to five characters that were met, by their packed letters. Their meaning never changes. */
const shortMnemonics = new Map<number, number>();

export class Tokens {
  bytes: Buffer = NOTHING;
  /** What completes a relative name, in wire form. */
  origin: Buffer | undefined;
  /** The word that was taken last, without its quotes. */
  start = 0;
  end = 0;
  isQuoted = false;
  /** Whether the entry starts with a blank, and so has no owner. */
  isIndented = false;
  /** The line ends that `split` has passed. */
  lines = 0;
  private readonly starts: number[] = [];
  private readonly ends: number[] = [];
  private entryStart = 0;
  private count = 0;
  private index = 0;

  /** Splits the entry at `from`. Returns where the next starts, or -1 if the bytes end inside parentheses. */
  split(bytes: Buffer, from: number): number {
    const { starts, ends } = this;
    const size = bytes.length;
    let count = 0;
    let depth = 0;
    let at = from;
    this.bytes = bytes;
    this.entryStart = this.start = from;
    this.isIndented = bytes[from] === SPACE || bytes[from] === TAB;
    this.lines = this.index = 0;
    while (at < size) {
      const byte = bytes[at];
      if (ENDS_WORD[byte] === 0) {
        starts[count] = at;
        let bits = 0;
        for (; at < size && ENDS_WORD[bytes[at]] === 0; at++) {
          bits |= bytes[at];
          if (bytes[at] === BACKSLASH && at + 1 < size && bytes[at + 1] !== LF) at++;
        }
        if (bits > 0x7f) this.refusePasted(starts[count], at);
        ends[count++] = at;
      } else if (byte === LF) {
        at++;
        this.lines++;
        if (depth === 0) break;
      } else if (byte === QUOTE) {
        starts[count] = at;
        ends[count++] = at = this.afterQuotes(at);
      } else if (byte === SEMICOLON) {
        while (at < size && bytes[at] !== LF) at++;
      } else {
        if (byte === OPEN) depth++;
        if (byte === CLOSE && --depth < 0) throw this.faultAt(at, 'a ")" has no "(" before it');
        at++;
      }
    }
    this.count = count;
    return depth === 0 ? at : -1;
  }

  private afterQuotes(open: number): number {
    const { bytes } = this;
    let at = open + 1;
    for (; at < bytes.length && bytes[at] !== LF; at++) {
      if (bytes[at] === QUOTE) return at + 1;
      if (bytes[at] === BACKSLASH && bytes[at + 1] !== LF) at++;
    }
    const pasted = pastedCharacter(bytes.toString("utf8", open, at));
    throw this.faultAt(open, `a quoted string is not closed on its line${pasted ? `, which has ${pasted}` : ""}`);
  }

  /** Or else TXT “a b” would be served as two strings, with the quotes in them. */
  private refusePasted(start: number, end: number): void {
    const word = this.bytes.toString("utf8", start, end);
    const pasted = pastedCharacter(word);
    if (pasted) throw this.faultAt(start, `${quote(word)} has ${pasted}; write a plain one, or put the text in "..."`);
  }

  private faultAt(at: number, cause: string): ParseError {
    this.start = at;
    return new ParseError(cause);
  }

  /** How many lines into its entry the last word stands. */
  get lineOffset(): number {
    return this.bytes.subarray(this.entryStart, this.start).filter((byte) => byte === LF).length;
  }

  get hasMore(): boolean {
    return this.index < this.count;
  }

  /** The first byte of the next word, or of its quotes. */
  peek(): number {
    return this.hasMore ? this.bytes[this.starts[this.index]] : -1;
  }

  /** Whether the next word is quoted and follows the last with no blank, as in `key="value"`. */
  get hasAttachedQuote(): boolean {
    return this.peek() === QUOTE && this.starts[this.index] === this.end;
  }

  /** Whether the next word is the `\#` of RFC 3597. */
  get isGeneric(): boolean {
    if (this.peek() !== BACKSLASH) return false;
    const at = this.starts[this.index];
    return this.bytes[at + 1] === HASH && this.ends[this.index] === at + 2;
  }

  next(): this {
    if (!this.hasMore) throw new ParseError("it is missing");
    this.isQuoted = this.peek() === QUOTE;
    const quotes = this.isQuoted ? 1 : 0;
    this.start = this.starts[this.index] + quotes;
    this.end = this.ends[this.index++] - quotes;
    return this;
  }

  expectEnd(): void {
    if (this.hasMore) throw this.next().fault("is one word too many");
  }

  fault(cause: string): ParseError {
    return new ParseError(`${quote(this.text())} ${cause}`);
  }

  /** The word as it is written. */
  text(): string {
    return this.bytes.toString("utf8", this.start, this.end);
  }

  /** The word's value if it is all digits, or else -1. */
  digits(): number {
    let value = this.start < this.end ? 0 : -1;
    for (let at = this.start; at < this.end; at++) {
      const digit = this.bytes[at] - ZERO;
      if (digit < 0 || digit > 9) return -1;
      value = value * 10 + digit;
    }
    return value;
  }

  integer(max: number): number {
    const value = this.digits();
    if (value < 0 || value > max) throw this.fault(`is not a number from 0 to ${max}`);
    return value;
  }

  /** A number of seconds, which may have units, as in `1h30m`. */
  duration(): number {
    let total = 0;
    let value = -1;
    for (let at = this.start; at < this.end; at++) {
      const digit = this.bytes[at] - ZERO;
      if (digit >= 0 && digit <= 9) {
        value = Math.max(value, 0) * 10 + digit;
      } else {
        total += value < 0 ? Number.NaN : value * SECONDS[String.fromCharCode(this.bytes[at] | 0x20)];
        value = -1;
      }
    }
    total += Math.max(value, 0);
    if (total <= MAX_U32 && this.start < this.end) return total;
    throw this.fault(`is not a time such as 3600 or 1h30m, of at most ${MAX_U32} seconds`);
  }

  /** The code of a type, or else that of a class plus `CLASS_MARK`, or else -1. */
  mnemonic(): number {
    let key = this.end - this.start <= 5 ? 0 : -1;
    for (let at = this.start; at < this.end && key >= 0; at++) {
      const byte = this.bytes[at];
      const letter = (byte | 0x20) - 0x60;
      if (letter >= 1 && letter <= 26) key = (key << 6) | letter;
      else key = byte >= ZERO && byte <= ZERO + 9 ? (key << 6) | byte : -1;
    }
    const known = shortMnemonics.get(key);
    if (known !== undefined) return known;
    const text = this.text();
    const code = typeCode(text) ?? (classCode(text) ?? -1 - CLASS_MARK) + CLASS_MARK;
    if (key > 0 && code >= 0) shortMnemonics.set(key, code);
    return code;
  }

  type(): number {
    const code = this.mnemonic();
    if (code < 0 || code >= CLASS_MARK) throw this.fault("is not a record type");
    return code;
  }

  /** Writes the word's bytes with their escapes undone. */
  unescape(out: RdataWriter): void {
    const { bytes, end } = this;
    const to = out.reserve(end - this.start);
    for (let at = this.start; at < end; at++) {
      let byte = bytes[at];
      if (byte === BACKSLASH) {
        if (++at === end) throw this.fault("ends in a backslash");
        byte = bytes[at];
        if (byte >= ZERO && byte <= ZERO + 9) {
          const digits = bytes.toString("latin1", at, Math.min(at + 3, end));
          byte = Number(digits);
          if (!/^\d{3}$/.test(digits) || byte > 255) throw this.fault("has an escape that is not \\000 to \\255");
          at += 2;
        }
      }
      to[out.size++] = byte;
    }
  }

  /** Writes the word as an absolute name, where `to` has room for the longest. Returns the offset after it. */
  name(to: Uint8Array, toAt: number): number {
    const { bytes, start, end, origin } = this;
    if (origin && end === start + 1 && bytes[start] === AT) return copyBytes(to, toAt, origin, 0, origin.length);
    if (start === end || end - start >= MAX_NAME) return this.unusualName(to, toAt);
    let label = toAt;
    let size = toAt + 1;
    for (let at = start; at < end; at++) {
      const byte = bytes[at];
      if (byte === DOT && size > label + 1) {
        to[label] = size - label - 1;
        label = size++;
      } else if (byte === DOT || byte === BACKSLASH || byte > 0x7f || size - label > MAX_LABEL) {
        return this.unusualName(to, toAt);
      } else {
        to[size++] = byte;
      }
    }
    to[label] = size - label - 1;
    if (size === label + 1) return size;
    if (!origin || size - toAt + origin.length > MAX_NAME) return this.unusualName(to, toAt);
    return copyBytes(to, size, origin, 0, origin.length);
  }

  /** The root, names with escapes, international names, and all that are wrong. */
  private unusualName(to: Uint8Array, toAt: number): number {
    const text = toASCII(this.text());
    if (text === "" || fqdn(text) === text) return writeName(to, toAt, text);
    if (!this.origin) throw this.fault("is a relative name, and there is no origin; end it with a dot, or set $ORIGIN");
    // Alone first, or a closing backslash would escape the dot that joins it to the origin.
    const end = writeName(to, toAt, text);
    return this.origin.length === 1 ? end : writeName(to, toAt, `${text}.${readName(this.origin, 0)}`);
  }
}
