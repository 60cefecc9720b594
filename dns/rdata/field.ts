import { ParseError, placed, quote } from "../errors.ts";
import type { Tokens } from "../zonefile/tokens.ts";
import type { RdataReader, RdataWriter } from "./io.ts";

export const NAME = -1;
export const STRING = -2;
/** A step whose size only the field itself can tell. */
export const OPAQUE = -3;

/** How a type treats the names in its RDATA. A compressed name is folded too. */
export type NameRule = "compressed" | "folded" | "exact";

/** One kind of value in its three forms: wire, text and object. `Input` is what it accepts beside what it gives. */
export interface Field<Value = unknown, Input = Value> {
  /** Its shape on the wire: `NAME`, `STRING`, `OPAQUE` or a number of bytes. One opaque step if left out. */
  readonly steps?: readonly number[];
  readonly names?: NameRule;
  /** Text to wire. */
  scan(words: Tokens, out: RdataWriter): void;
  /** Wire to text. Throws `WireError` for bytes that text cannot express. */
  print(from: RdataReader): string;
  /** Wire to object. */
  read(from: RdataReader): Value;
  /** Object to wire. It checks the value, since JavaScript may pass anything. */
  write(value: Input, out: RdataWriter): void;
}

export type ValueOf<F> = F extends { read(from: RdataReader): infer Value } ? Value : never;
export type InputOf<F> = F extends { write(value: infer Input, out: RdataWriter): void } ? Input : never;

type Members = Record<string, Field>;
type OptionalKeys<M> = { [K in keyof M]: undefined extends InputOf<M[K]> ? K : never }[keyof M];
export type StructValue<M> = { [K in keyof M]: ValueOf<M[K]> };
export type StructInput<M> = { readonly [K in Exclude<keyof M, OptionalKeys<M>>]: InputOf<M[K]> } & {
  readonly [K in OptionalKeys<M>]?: InputOf<M[K]>;
};

export function badValue(value: unknown, wanted: string): ParseError {
  return new ParseError(value === undefined ? "it is missing" : `${quote(value)} is not ${wanted}`);
}

/** Refuses all but an object with no other keys than these: a misspelt one would silently get a default. */
export function checkKeys(value: unknown, keys: readonly string[]): void {
  if (typeof value !== "object" || value === null) throw badValue(value, `an object with ${keys.join(", ")}`);
  for (const key in value) {
    if (!keys.includes(key)) throw new ParseError(`${quote(key)} is not one of its fields: ${keys.join(", ")}`);
  }
}

export function checkList<T>(value: readonly T[]): readonly T[] {
  if (!Array.isArray(value)) throw badValue(value, "a list");
  return value;
}

/** Named fields, one after the other. */
export function struct<M extends Members>(members: M): Field<StructValue<M>, StructInput<M>> {
  const keys = Object.keys(members);
  const fields = Object.values(members);
  return {
    steps: fields.flatMap((field) => field.steps ?? [OPAQUE]),
    names: fields.find((field) => field.names)?.names,
    scan(words, out): void {
      let i = 0;
      try {
        for (; i < fields.length; i++) fields[i].scan(words, out);
      } catch (error) {
        throw placed(error, `${keys[i]}: `);
      }
    },
    print: (from) => joinWords(fields.map((field) => field.print(from))),
    read(from): StructValue<M> {
      const value: Record<string, unknown> = {};
      for (let i = 0; i < fields.length; i++) value[keys[i]] = fields[i].read(from);
      return value as StructValue<M>;
    },
    write(value, out): void {
      checkKeys(value, keys);
      let i = 0;
      try {
        for (; i < fields.length; i++) fields[i].write((value as Record<string, unknown>)[keys[i]], out);
      } catch (error) {
        throw placed(error, `${keys[i]}: `);
      }
    },
  };
}

export function joinWords(words: readonly string[]): string {
  return words.filter((word) => word !== "").join(" ");
}

/** A field that an object may leave out. */
export function optional<Value, Input>(field: Field<Value, Input>, fallback: Input): Field<Value, Input | undefined> {
  return { ...field, write: (value, out) => field.write(value ?? fallback, out) };
}

/** A field any number of times, to the end of the RDATA. */
export function repeated<Value, Input>(field: Field<Value, Input>): Field<Value[], readonly Input[]> {
  return {
    scan(words, out): void {
      while (words.hasMore) field.scan(words, out);
    },
    print: (from) => from.list(() => field.print(from)).join(" "),
    read: (from) => from.list(() => field.read(from)),
    write(values, out): void {
      for (const value of checkList(values)) field.write(value, out);
    },
  };
}
