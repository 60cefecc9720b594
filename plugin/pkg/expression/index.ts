// The expression language of *view* and *template*: a typed part of expr-lang.
export type { Condition, Scope, Term } from "./compiler.ts";
export { BadValue, define, FUNCTIONS, type Query } from "./library.ts";
export { readExpression, readValue } from "./read.ts";
