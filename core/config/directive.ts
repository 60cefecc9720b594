import { Class, classCode, Opcode, opcodeCode, Rcode, rcodeCode, Type, typeCode } from "../../dns/codes.ts";
import { Network } from "../../dns/ip.ts";
import { normalizeName } from "../../dns/name.ts";
import { parseAddress } from "./address.ts";
import { alternatives, ConfigError, didYouMean, type Place } from "./error.ts";
import { errorAt, tokenError } from "./lexer.ts";
import type { Line } from "./lines.ts";
import {
  describeRange,
  formatDuration,
  type HostPort,
  inRange,
  MAX_TIMER_MS,
  parseCanonicalIP,
  parseDuration,
  parseHostPort,
  parseInteger,
  parseNumber,
  parseSize,
  type Range,
} from "./values.ts";

/**
 * One line of a Corefile with its block. Each reading method takes the next argument, and throws a ConfigError that
 * points at it if it is missing or wrong.
 */
export class Directive {
  readonly name: string;
  readonly place: Place;
  readonly hasBlock: boolean;
  private readonly line: Line;
  /** The index in `line.words` of the next argument. */
  private next = 1;
  /** The index of the first of the words that were read last. */
  private mark = 0;
  private blockRead = false;
  private handedOut: readonly Directive[] = [];
  private successor?: Directive;

  /** @internal */
  constructor(line: Line) {
    this.line = line;
    this.name = line.words[0].text;
    this.place = line.words[0].place;
    this.hasBlock = line.block !== undefined;
  }

  /** How many arguments are still unread. */
  get remaining(): number {
    return this.line.words.length - this.next;
  }

  /** Whether the next argument stands in double quotes. */
  get isNextQuoted(): boolean {
    return this.line.words[this.next]?.kind === "quoted";
  }

  /** An unread argument, which stays unread. */
  peek(offset = 0): string | undefined {
    return this.line.words[this.next + offset]?.text;
  }

  /** Reads the next argument only if it is `word`. */
  accept(word: string): boolean {
    return this.peek() === word && this.optional() === word;
  }

  /** The next argument. `what` names it if it is missing, as in "a file name". */
  string(what = "an argument"): string {
    const text = this.optional();
    if (text !== undefined) return text;
    const last = this.line.words[this.next - 1];
    throw tokenError(last, `expected ${what} after "${last.text}"`);
  }

  optional(): string | undefined {
    if (this.remaining === 0) return undefined;
    this.mark = this.next++;
    return this.line.words[this.mark].text;
  }

  /** All unread arguments, perhaps none. */
  rest(): string[] {
    return this.remaining === 0 ? [] : this.readFrom(this.next);
  }

  /** The name and all arguments, which then count as read. */
  words(): string[] {
    return this.readFrom(0);
  }

  oneOf<const Word extends string>(...words: readonly Word[]): Word {
    const what = this.next === 1 && this.peek() !== this.name ? this.name : "value";
    const text = this.string(alternatives(words));
    const word = words.find((candidate) => candidate === text);
    if (word !== undefined) return word;
    throw this.error(`unknown ${what} "${text}"${didYouMean(text, words) || `; expected ${alternatives(words)}`}`);
  }

  /** The value in `table` whose key is the next argument. */
  pick<T>(table: Readonly<Record<string, T>>): T {
    return table[this.oneOf(...Object.keys(table))];
  }

  integer(range: Range = {}): number {
    return this.bounded("a whole number", parseInteger, range);
  }

  number(range: Range = {}): number {
    return this.bounded("a number", parseNumber, range);
  }

  /** Milliseconds, from 1h30m, 250ms or a bare number of seconds. Fits in a timer unless `max` is higher. */
  duration({ min = 0, max = MAX_TIMER_MS }: Range = {}): number {
    const value = this.parse("a duration such as 500ms, 30s or 1h30m", parseDuration);
    const range = { min: Math.max(0, min), max };
    if (inRange(value, range)) return value;
    const broken = value > max ? { max } : { min: range.min };
    throw this.unexpected(`a duration${describeRange(broken, formatDuration)}`);
  }

  /** Bytes, from 4096, 10MB or 1GiB. */
  size(): number {
    return this.parse("a size such as 4096, 10MB or 1GiB", parseSize);
  }

  /** A name: absolute, in lower case and in ASCII. */
  domain(): string {
    return this.parse("a domain name", (text) => (text === "" ? undefined : normalizeName(text)));
  }

  /** The zones that one argument stands for: a name, or the reverse zones of a network. Drops scheme and port. */
  zone(): string[] {
    return this.parse("a zone", (text) => parseAddress(text).zones);
  }

  /** All unread arguments as zones, or `fallback` if there are none. */
  zones(fallback: readonly string[] = []): string[] {
    return this.remaining === 0 ? [...fallback] : [...new Set(this.many(() => this.zone()).flat())];
  }

  /** An address in its canonical form. */
  ip(): string {
    return this.parse("an IP address", parseCanonicalIP);
  }

  network(): Network {
    return this.parse("an IP address or a network such as 192.0.2.0/24", Network.parse);
  }

  /** `HOST:PORT`, `[IPv6]:PORT` or `:PORT`. With a `defaultPort`, the port may be left out. */
  hostPort(defaultPort?: number): HostPort {
    const what = defaultPort === undefined ? "an address as [HOST]:PORT" : "an address as HOST, HOST:PORT or :PORT";
    return this.parse(what, (text) => parseHostPort(text, defaultPort));
  }

  type(): number {
    return this.code("a record type such as A or MX", typeCode, Type);
  }

  class(): number {
    return this.code("a class such as IN or CH", classCode, Class);
  }

  rcode(): number {
    return this.code("a response code such as NXDOMAIN", rcodeCode, Rcode);
  }

  opcode(): number {
    return this.code("an opcode such as QUERY", opcodeCode, Opcode);
  }

  /** The next argument through `convert`, which refuses it by a throw or `undefined`. `what` reads like "a colour". */
  parse<T>(what: string, convert: (text: string) => T | undefined): T {
    const text = this.string(what);
    let value: T | undefined;
    try {
      value = convert(text);
    } catch (error) {
      if (error instanceof ConfigError) throw error.place ? error : this.error(error.reason);
      throw this.unexpected(what, `: ${error instanceof Error ? error.message : error}`);
    }
    if (value === undefined) throw this.unexpected(what);
    return value;
  }

  /** Calls `read` once, and again for as long as it reads arguments and more are left. */
  many<T>(read: () => T): T[] {
    const values: T[] = [];
    let before: number;
    do {
      before = this.next;
      values.push(read());
    } while (this.remaining > 0 && this.next > before);
    return values;
  }

  /** An error to throw. It points at what was read last, or else at the name. */
  error(reason: string): ConfigError {
    const { words } = this.line;
    const first = words[this.mark].place;
    const last = words[this.next - 1].place;
    const end = last.line === first.line ? last.column + last.length : first.source.length + 1;
    return errorAt({ ...first, length: end - first.column }, reason, words);
  }

  /** Hands each line of the block to the function that bears its name, or else to `other`, which must read it all. */
  options(table: Readonly<Record<string, (o: Directive) => unknown>>, other?: (o: Directive) => unknown): void {
    for (const option of this.lines()) {
      const read = Object.hasOwn(table, option.name) ? table[option.name] : other;
      if (!read) {
        const names = Object.keys(table);
        const list = names.length > 0 ? `; expected ${alternatives(names)}` : `; "${this.name}" has none`;
        throw option.error(`unknown option "${option.name}"${didYouMean(option.name, names) || list}`);
      }
      read(option);
      option.finish();
    }
  }

  /** The lines of the block, which then counts as read. A line that is begun must still be read to its end. */
  lines(): Directive[] {
    const lines = (this.line.block ?? []).map((line) => new Directive(line));
    this.blockRead = true;
    this.handedOut = [...lines];
    return lines;
  }

  /** The same line with its name as the first argument, for a line that starts with data. Read on from the result. */
  asArguments(): Directive {
    const { words, block } = this.line;
    this.successor = new Directive({ words: [words[0], ...words], block });
    this.successor.blockRead = this.blockRead;
    return this.successor;
  }

  /** Throws for any argument or block that nobody has read, so that nothing in a Corefile is silently ignored. */
  finish(): void {
    const readers = this.successor ? [this, this.successor] : [this];
    const { words, block } = this.line;
    if (readers.every((reader) => reader.remaining > 0)) {
      const unread = words[words.length - Math.min(...readers.map((reader) => reader.remaining))];
      const note = unread === words[1] ? ` after "${this.name}"` : "";
      throw errorAt(unread.place, `unexpected argument "${unread.text}"${note}`, words);
    }
    if (block?.length && !readers.some((reader) => reader.blockRead)) {
      const [first] = block[0].words;
      throw errorAt(first.place, `unexpected "${first.text}": "${this.name}" takes no block here`, [first, words[0]]);
    }
    for (const line of readers.flatMap((reader) => reader.handedOut)) {
      if (line.next > 1 || line.successor || line.hasBlock) line.finish();
    }
  }

  private readFrom(index: number): string[] {
    this.mark = index;
    this.next = this.line.words.length;
    return this.line.words.slice(index).map((word) => word.text);
  }

  private unexpected(what: string, note = ""): ConfigError {
    return this.error(`expected ${what}, not "${this.line.words[this.mark].text}"${note}`);
  }

  private bounded(kind: string, convert: (text: string) => number | undefined, range: Range): number {
    const what = kind + describeRange(range, String);
    const value = this.parse(what, convert);
    if (!inRange(value, range)) throw this.unexpected(what);
    return value;
  }

  private code(what: string, lookUp: (text: string) => number | undefined, names: object): number {
    const text = this.string(what);
    const code = lookUp(text.toUpperCase());
    if (code === undefined) throw this.unexpected(what, didYouMean(text, Object.keys(names)));
    return code;
  }
}
