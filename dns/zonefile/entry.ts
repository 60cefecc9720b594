import { cloneBytes } from "../bytes.ts";
import { Class, Type } from "../codes.ts";
import { ParseError, placed } from "../errors.ts";
import { encodeName, toASCII } from "../name.ts";
import { scanRdata } from "../rdata/codec.ts";
import { RdataWriter } from "../rdata/io.ts";
import { checkInteger } from "../rdata/scalars.ts";
import { MAX_NAME } from "../wire-name.ts";
import { CLASS_MARK, Tokens } from "./tokens.ts";

const DEFAULT_TTL = 3600;
const [DOLLAR, ZERO, NINE] = Buffer.from("$09");

export interface TextOptions {
  /** What completes relative names, until `$ORIGIN` changes it. */
  readonly origin?: string;
  /** The TTL of records that give none, until `$TTL` changes it. */
  readonly ttl?: number;
}

/** Reads entries one by one, and keeps what each hands down to the next: origin, owner, class and TTL. */
export class EntryParser {
  readonly words = new Tokens();
  // The record that was read last.
  readonly owner: Buffer = Buffer.allocUnsafe(MAX_NAME);
  ownerLength = 0;
  type = 0;
  class: number = Class.IN;
  ttl = 0;
  readonly data = new RdataWriter();
  private defaultTtl: number | undefined;
  private lastTtl: number | undefined;

  constructor({ origin, ttl }: TextOptions) {
    this.words.origin = origin === undefined ? undefined : encodeName(toASCII(origin));
    this.defaultTtl = ttl === undefined ? undefined : checkInteger(ttl, 0xffffffff, "ttl");
  }

  get isDirective(): boolean {
    return this.words.peek() === DOLLAR;
  }

  /** Carries out `$ORIGIN` or `$TTL`. Any other directive is left to the caller, who gets its name. */
  directive(): string | undefined {
    const { words } = this;
    const name = words.next().text().toUpperCase();
    if (name !== "$ORIGIN" && name !== "$TTL") return name;
    try {
      if (name === "$TTL") this.defaultTtl = words.next().duration();
      else words.origin = this.nextName();
      words.expectEnd();
    } catch (error) {
      throw placed(error, `bad ${name}: `);
    }
    return undefined;
  }

  /** Notes what entries hand down, and returns the function that puts it back. */
  save(): () => void {
    const { ownerLength, defaultTtl, lastTtl } = this;
    const { origin } = this.words;
    const owner = cloneBytes(this.owner, 0, ownerLength);
    return () => {
      this.ownerLength = owner.copy(this.owner);
      this.words.origin = origin;
      this.defaultTtl = defaultTtl;
      this.lastTtl = lastTtl;
    };
  }

  nextName(): Buffer {
    const name = Buffer.allocUnsafe(MAX_NAME);
    return cloneBytes(name, 0, this.words.next().name(name, 0));
  }

  record(): void {
    const { words, data } = this;
    if (!words.isIndented) this.ownerLength = words.next().name(this.owner, 0);
    else if (this.ownerLength === 0)
      throw new ParseError("the first record has no owner: its line starts with a blank");
    const ttl = this.readUpToType();
    scanRdata(this.type, words, data, this.class === Class.ANY || this.class === Class.NONE);
    if (ttl >= 0) this.lastTtl = ttl;
    // Before RFC 2308 brought $TTL, the SOA's last field was the zone's default.
    else if (this.type === Type.SOA && data.size > 0) this.lastTtl ??= data.bytes.readUInt32BE(data.size - 4);
    this.ttl = ttl >= 0 ? ttl : (this.defaultTtl ?? this.lastTtl ?? DEFAULT_TTL);
  }

  /** Reads TTL and class, in either order, and the type. Returns the TTL, or -1 if there is none. */
  private readUpToType(): number {
    const { words } = this;
    let ttl = -1;
    let hasClass = false;
    while (words.hasMore) {
      const first = words.peek();
      if (ttl < 0 && first >= ZERO && first <= NINE) {
        ttl = words.next().duration();
        continue;
      }
      const code = words.next().mnemonic();
      // ANY is both a class and a type.
      if (hasClass || (code < CLASS_MARK && !(code === Type.ANY && words.hasMore))) {
        this.type = code >= 0 && code < CLASS_MARK ? code : words.type();
        return ttl;
      }
      this.class = code % CLASS_MARK;
      hasClass = true;
    }
    throw new ParseError("the record has no type");
  }
}

/** Reads text that holds exactly one record, after any `$ORIGIN` and `$TTL`. */
export function parseSingle(text: string, { origin = ".", ttl }: TextOptions): EntryParser {
  const entry = new EntryParser({ origin, ttl });
  const { words } = entry;
  const bytes = Buffer.from(text);
  for (let at = 0; at < bytes.length; ) {
    at = words.split(bytes, at);
    if (at < 0) throw new ParseError('a "(" is never closed');
    if (!words.hasMore) continue;
    if (entry.ownerLength > 0) throw new ParseError("the text holds more than one record");
    words.isIndented = false;
    if (!entry.isDirective) entry.record();
    else if (entry.directive()) throw words.fault("cannot be used in the text of one record");
  }
  if (entry.ownerLength === 0) throw new ParseError("the text holds no record");
  return entry;
}
