import { TemplateError } from "./error.ts";
import { GAP, plain, transformed } from "./foreign.ts";
import { parseInteger } from "./literals.ts";
import { hexOf, printf } from "./printf.ts";
import { asInteger, asString, expected, isTrue, kindOf, show, type Value } from "./values.ts";

export interface Builtin {
  readonly min: number;
  readonly max?: number;
  /** No argument is evaluated after the first that has this truth. */
  readonly stopsAt?: boolean;
  call(args: readonly Value[]): Value;
}

const MAX_DIGITS = 256;
const ENTITIES: Readonly<Record<string, string>> = { '"': "#34", "'": "#39", "&": "amp", "<": "lt", ">": "gt" };

function sequenceOf(value: Value): string | Value[] {
  if (typeof value === "string") return value.replaceAll(GAP, "");
  if (!Array.isArray(value)) throw expected("a string or a list", value);
  return value;
}

function position(value: Value, max: number): number {
  const index = asInteger(value);
  if (index < 0n || index > max) throw new TemplateError(`${index} is out of range`);
  return Number(index);
}

function itemAt(collection: Value, key: Value): Value {
  if (collection instanceof Map) return collection.get(plain(asString(key))) ?? "";
  const sequence = sequenceOf(collection);
  const at = position(key, sequence.length - 1);
  return typeof sequence === "string" ? BigInt(plain(sequence[at]).charCodeAt(0)) : sequence[at];
}

function slice([value, start = 0n, end]: readonly Value[]): Value {
  const sequence = sequenceOf(value);
  const last = end === undefined ? sequence.length : position(end, sequence.length);
  return sequence.slice(position(start, last), last);
}

function compare(a: Value, b: Value): number {
  if (typeof a !== typeof b || typeof a === "object" || a === undefined || b === undefined) {
    throw new TemplateError(`${kindOf(a)} cannot be compared with ${kindOf(b)}`);
  }
  const [left, right] = typeof a === "string" ? [plain(a), plain(asString(b))] : [a, b];
  return left < right ? -1 : left > right ? 1 : 0;
}

function equals(a: Value, b: Value): boolean {
  return a === undefined || b === undefined ? a === b : compare(a, b) === 0;
}

function ordering(holds: (order: number) => boolean): Builtin {
  return { min: 2, max: 2, call: ([a, b]) => holds(compare(a, b)) };
}

/** A blank goes between two values only if neither is a string. */
function print(args: readonly Value[]): string {
  const isSpaced = (i: number): boolean => i > 0 && typeof args[i] !== "string" && typeof args[i - 1] !== "string";
  return args.map((value, i) => (isSpaced(i) ? " " : "") + show(value)).join("");
}

function escaping(special: RegExp, replace: (byte: string) => string): Builtin {
  return { min: 0, call: (args) => transformed(print(args), (bytes) => bytes.replace(special, replace)) };
}

function parseUnsigned([text, base, bits]: readonly Value[]): bigint {
  const digits = plain(asString(text));
  const radix = position(base, 36);
  const limit = 2n ** BigInt(position(bits, 64) || 64);
  const values = digits.length > MAX_DIGITS ? [] : [...digits].map((digit) => Number.parseInt(digit, 36));
  const fits = values.length > 0 && radix !== 1 && values.every((digit) => digit < radix);
  const sum = fits ? values.reduce((total, digit) => total * BigInt(radix) + BigInt(digit), 0n) : undefined;
  const value = radix === 0 && values.length > 0 ? parseInteger(digits) : sum;
  if (value !== undefined && value < limit) return value;
  throw new TemplateError(`${JSON.stringify(digits.slice(0, 80))} is not a number below ${limit} in base ${radix}`);
}

export const BUILTINS: ReadonlyMap<string, Builtin> = new Map(
  Object.entries<Builtin>({
    and: { min: 1, stopsAt: false, call: (args) => args.at(-1) },
    or: { min: 1, stopsAt: true, call: (args) => args.at(-1) },
    not: { min: 1, max: 1, call: ([value]) => !isTrue(value) },
    eq: { min: 2, call: ([a, ...others]) => others.some((b) => equals(a, b)) },
    ne: { min: 2, max: 2, call: ([a, b]) => !equals(a, b) },
    lt: ordering((order) => order < 0),
    le: ordering((order) => order <= 0),
    gt: ordering((order) => order > 0),
    ge: ordering((order) => order >= 0),
    len: { min: 1, max: 1, call: ([value]) => BigInt(value instanceof Map ? value.size : sequenceOf(value).length) },
    index: { min: 1, call: ([collection, ...keys]) => keys.reduce(itemAt, collection) },
    slice: { min: 1, max: 3, call: slice },
    print: { min: 0, call: print },
    println: { min: 0, call: (args) => `${args.map(show).join(" ")}\n` },
    printf: { min: 1, call: ([format, ...args]) => printf(asString(format), args) },
    html: escaping(/["'&<>]/g, (byte) => `&${ENTITIES[byte]};`),
    js: escaping(/[\\'"<>&=]|[^ -\xff]/g, (byte) =>
      `\\'"`.includes(byte) ? `\\${byte}` : `\\u00${hexOf(byte).toUpperCase()}`,
    ),
    urlquery: escaping(/[^\w.~-]/g, (byte) => (byte === " " ? "+" : `%${hexOf(byte).toUpperCase()}`)),
    parseInt: { min: 3, max: 3, call: parseUnsigned },
  }),
);
