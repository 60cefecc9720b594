// Go's fmt verbs. Where Go would print a complaint such as %!d(string=a) into the record, this fails.
import { TemplateError } from "./error.ts";
import { bytesOf, foreign, GAP, plain, transformed } from "./foreign.ts";
import { bounded, kindOf, show, type Value } from "./values.ts";

const VERB = /%([-+# 0]*)(\d{0,3})(?:\.(\d{0,2}))?(?:\[(\d+)\])?(.?)/gs;
const BASES = new Map([
  ["d", { radix: 10, prefix: "" }],
  ["v", { radix: 10, prefix: "" }],
  ["b", { radix: 2, prefix: "0b" }],
  ["o", { radix: 8, prefix: "0" }],
  ["x", { radix: 16, prefix: "0x" }],
  ["X", { radix: 16, prefix: "0X" }],
]);

interface Spec {
  readonly flags: string;
  readonly width: number;
  readonly precision: number | undefined;
  readonly verb: string;
}

export function hexOf(bytes: string): string {
  return Buffer.from(bytes, "latin1").toString("hex");
}

function signed({ flags, width }: Spec, isNegative: boolean, prefix: string, digits: string): string {
  const head = (isNegative ? "-" : flags.includes("+") ? "+" : flags.includes(" ") ? " " : "") + prefix;
  return head + digits.padStart(flags.includes("0") && !flags.includes("-") ? width - head.length : 0, "0");
}

function formatInteger(spec: Spec, value: bigint): string | undefined {
  const { flags, precision = 0, verb } = spec;
  // A query may have chosen the number, and so the character.
  if (verb === "c")
    return foreign(bytesOf(String.fromCodePoint(value < 0n || value > 0x10ffff ? 0xfffd : Number(value))));
  const base = BASES.get(verb);
  if (!base) return undefined;
  const digits = (value < 0n ? -value : value).toString(base.radix).padStart(precision, "0");
  return signed(spec, value < 0n, flags.includes("#") ? base.prefix : "", verb === "X" ? digits.toUpperCase() : digits);
}

function formatString({ precision, verb }: Spec, value: string): string | undefined {
  const text = value.replaceAll(GAP, "").slice(0, precision);
  if (verb === "s" || verb === "v") return text;
  if (verb === "q") return `"${transformed(text, (bytes) => bytes.replace(/["\\]/g, "\\$&"))}"`;
  if (verb === "x") return transformed(text, hexOf);
  return verb === "X" ? transformed(text, (bytes) => hexOf(bytes).toUpperCase()) : undefined;
}

function format(spec: Spec, value: Value): string | undefined {
  const { precision = 6, verb } = spec;
  if (typeof value === "string") return formatString(spec, value);
  if (typeof value === "bigint") return formatInteger(spec, value);
  if (typeof value === "number" && verb === "f") return signed(spec, value < 0, "", Math.abs(value).toFixed(precision));
  const ownVerb = typeof value === "boolean" ? "t" : typeof value === "number" ? "g" : "s";
  return verb === "v" || verb === ownVerb ? show(value) : undefined;
}

export function printf(pattern: string, args: readonly Value[]): string {
  let next = 0;
  let isIndexed = false;
  let written = "";
  const text = pattern.replace(
    VERB,
    (whole, flags: string, width: string, digits?: string, index?: string, verb = "") => {
      if (verb === "%") return "%";
      isIndexed ||= index !== undefined;
      if (index !== undefined) next = Number(index) - 1;
      const shown = JSON.stringify(plain(whole));
      if (next < 0 || next >= args.length) throw new TemplateError(`${shown} has no argument`);
      const value = args[next++];
      const spec = { flags, width: Number(width), precision: digits === undefined ? undefined : Number(digits), verb };
      const bare = format(spec, value);
      if (bare === undefined) throw new TemplateError(`${shown} cannot print ${kindOf(value)}`);
      const filler = flags.includes("0") ? "0" : " ";
      const padded = flags.includes("-") ? bare.padEnd(spec.width) : bare.padStart(spec.width, filler);
      written = bounded(written + padded);
      return padded || GAP;
    },
  );
  if (!isIndexed && next < args.length) throw new TemplateError("there are more arguments than verbs");
  return text;
}
