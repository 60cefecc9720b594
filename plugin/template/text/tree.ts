import type { Builtin } from "./builtins.ts";
import type { Value } from "./values.ts";

export type Operand = { readonly at: number } & (
  | { readonly kind: "constant"; readonly value: Value }
  | { readonly kind: "dot" }
  | { readonly kind: "variable"; readonly slot: number }
  | { readonly kind: "function"; readonly name: string; readonly builtin: Builtin }
  | { readonly kind: "field"; readonly of: Operand; readonly name: string }
  | { readonly kind: "group"; readonly pipeline: Pipeline }
);

/** What is called, and then its arguments. */
export type Command = readonly Operand[];

export interface Pipeline {
  readonly at: number;
  /** The variables that take its value. */
  readonly slots: readonly number[];
  readonly commands: readonly Command[];
}

export interface Branch {
  readonly kind: "if" | "with" | "range";
  readonly pipeline: Pipeline;
  readonly body: readonly Node[];
  readonly otherwise: readonly Node[];
}

export type Node =
  | { readonly kind: "text"; readonly text: string }
  | { readonly kind: "action"; readonly pipeline: Pipeline }
  | { readonly kind: "break" }
  | { readonly kind: "continue" }
  | Branch;
