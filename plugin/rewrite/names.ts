// Rules match and build names in a flat form, with one character for each byte. A dot there is always a separator,
// and no match or group can cut an escape in two, so the bytes of a query cannot reshape the name around them.
import { fqdn, normalizeName, ParseError } from "coredns-ts/dns";
import { Regexp } from "../pkg/regexp.ts";
import type { Words } from "./words.ts";

/** A dot inside a label, or a byte that is not printable, stands as this private-use character plus its value. */
const OPAQUE = 0xe000;
const DOT = 0x2e;
const GROUP = /\{(\d+)\}/g;

export type MatchKind = "exact" | "prefix" | "suffix" | "substring" | "regex";

/** Gives the new flat name for a flat name that it matches. */
export type Renamer = (name: string) => string | undefined;

export interface Renaming {
  readonly rename: Renamer;
  /** For a suffix, the way back. */
  readonly inverse?: Renamer;
}

export function flatten(name: string): string {
  const lower = name.toLowerCase();
  if (!lower.includes("\\")) return lower;
  return lower.replace(/\\(\d{3}|.)/gs, (_, escaped: string) => {
    if (escaped === ".") return String.fromCharCode(OPAQUE + DOT);
    return escaped.length === 1 ? escaped : String.fromCharCode(OPAQUE + Number(escaped));
  });
}

/** The name that a flat one stands for. Throws a `ParseError` if it is none. */
export function unflatten(flat: string): string {
  const spell = (char: string): string => `\\${String(char.charCodeAt(0) % 256).padStart(3, "0")}`;
  return normalizeName(flat.replace(/[\\\ue000-\ue0ff]/g, spell));
}

/** A part of a name, which may begin or end in the middle of a label. */
function flattenPart(text: string): string {
  if (text === "") throw new ParseError("it is empty");
  const flat = flatten(text.replace(/(?:[^.\\]|\\.?)+/gs, (label) => normalizeName(label).slice(0, -1)));
  if (flat.includes("..")) throw new ParseError("it has an empty label");
  return flat;
}

function readText(words: Words, kind: MatchKind, endsLabel: boolean): string {
  if (kind === "exact") return flatten(words.next.domain());
  return words.next.parse("a part of a name", (text) =>
    flattenPart(text && (endsLabel || kind === "suffix") ? fqdn(text) : text),
  );
}

/** The kind of match, which is left out if only the rule's `operands` remain. */
export function readKind(words: Words, operands: number): MatchKind {
  const kinds = ["exact", "prefix", "suffix", "substring", "regex"] as const;
  if (words.remaining > operands) return words.oneOf(...kinds);
  return "exact";
}

/** Reads FROM, for a rule that only asks whether a name matches. */
export function readMatcher(words: Words, kind: MatchKind): (name: string) => boolean {
  if (kind === "regex") {
    const pattern = Regexp.read(words.next);
    return (name) => pattern.test(flatten(name));
  }
  const from = readText(words, kind, true);
  const { rename } = literalRenaming(kind, from, from);
  return (name) => rename(flatten(name)) !== undefined;
}

/** Reads FROM and TO. With `endsLabel`, a prefix or substring gets a closing dot, as a suffix always does. */
export function readRenaming(words: Words, kind: MatchKind, endsLabel = true): Renaming {
  if (kind === "regex") return { rename: readRegexRenamer(words) };
  return literalRenaming(kind, readText(words, kind, endsLabel), readText(words, kind, endsLabel));
}

function literalRenaming(kind: Exclude<MatchKind, "regex">, from: string, to: string): Renaming {
  switch (kind) {
    case "exact":
      return { rename: (name) => (name === from ? to : undefined) };
    case "prefix":
      return { rename: (name) => (name.startsWith(from) ? to + name.slice(from.length) : undefined) };
    case "suffix":
      return { rename: suffixRenamer(from, to), inverse: suffixRenamer(to, from) };
    case "substring":
      return { rename: (name) => (name.includes(from) ? name.split(from).join(to) : undefined) };
  }
}

function suffixRenamer(from: string, to: string): Renamer {
  return (name) => (name.endsWith(from) ? name.slice(0, -from.length) + to : undefined);
}

/** Moves a name and all below it. */
export function subtreeRenamer(from: string, to: string): Renamer {
  const below = suffixRenamer(`.${from}`, to === "." ? to : `.${to}`);
  return (name) => (name === from ? to : below(name));
}

function readRegexRenamer(words: Words): Renamer {
  const pattern = Regexp.read(words.next);
  const template = words.next.parse("a name, with {1} for the first group", (text) => {
    for (const [reference, group] of text.matchAll(GROUP)) {
      if (Number(group) > pattern.groupCount) throw new ParseError(`the pattern has no group ${reference}`);
    }
    return flattenPart(text);
  });
  return (name) => {
    const match = pattern.match(name);
    return match && template.replace(GROUP, (_, group: string) => match.groups[Number(group)]);
  };
}
