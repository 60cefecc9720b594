import { type Directive, Request } from "coredns-ts";
import {
  BadValue,
  type Condition,
  define,
  FUNCTIONS,
  type Query,
  readExpression,
  readValue,
  type Term,
} from "../pkg/expression/index.ts";
import { groupsOf, type Subject } from "./data.ts";

const KEYWORDS = "true false null nil this and or not in matches contains startsWith endsWith any all none".split(" ");
const GROUP = (["string", "number"] as const).map((key) =>
  define(["query", key], "string", (query, name) => query.groups?.get(String(name)) ?? ""),
);

/** The `var` and `expr` options of one template. */
export class Expressions {
  private readonly values = new Map<string, Term>();
  private readonly conditions: Condition[] = [];
  private readonly scope = {
    functions: new Map(FUNCTIONS).set("group", GROUP),
    variables: new Map<string, Term["type"]>(),
  };

  readVariable(option: Directive): void {
    const name = option.parse("a name of letters, digits and _", (text) => /^[a-z_]\w*$/i.exec(text)?.[0]);
    if (KEYWORDS.includes(name) || this.scope.functions.has(name) || this.values.has(name)) {
      throw option.error(`the name "${name}" is taken; choose another`);
    }
    const term = readValue(option, this.scope);
    this.values.set(name, term);
    this.scope.variables.set(name, term.type);
  }

  readCondition(option: Directive): void {
    this.conditions.push(readExpression(option, this.scope));
  }

  /** Sets the subject's variables, and tells whether every condition holds. */
  admit({ ctx, w, r, match, variables }: Subject): boolean {
    if (this.values.size + this.conditions.length === 0) return true;
    const metadata = (label: string): string => ctx.metadata(label) ?? "";
    const markPrivate = (): void => ctx.markPrivate();
    const query: Query = { state: new Request(w, r), metadata, markPrivate, variables, groups: groupsOf(match) };
    try {
      for (const [name, { run }] of this.values) variables.set(name, run(query));
    } catch (error) {
      if (error instanceof BadValue) return false;
      throw error;
    }
    return this.conditions.every((holds) => holds(query));
  }
}
