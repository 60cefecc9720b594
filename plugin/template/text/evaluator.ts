import { TemplateError } from "./error.ts";
import type { Branch, Node, Operand, Pipeline } from "./tree.ts";
import { bounded, expected, isTrue, kindOf, Struct, show, sortedEntries, type Value } from "./values.ts";

/** A query may choose how often a loop runs and how long its strings are. This bounds the work of one run. */
const MAX_STEPS = 10_000;
const BYTES_PER_STEP = 32;

type Jump = "break" | "continue" | undefined;

/** Runs a parsed template. Throws only `TemplateError`. */
export function evaluate(nodes: readonly Node[], data: Value): string {
  const run = new Run(data);
  run.list(nodes, data);
  return run.output;
}

function* itemsOf(value: Value, at: number): Iterable<[key: Value, item: Value]> {
  if (value instanceof Map) yield* sortedEntries(value);
  else if (Array.isArray(value)) for (const [i, item] of value.entries()) yield [BigInt(i), item];
  else if (typeof value === "bigint") for (let i = 0n; i < value; i++) yield [i, i];
  else if (value !== undefined) throw new TemplateError(expected("a list, a map or an integer", value).reason, at);
}

class Run {
  output = "";
  private steps = 0;
  private readonly variables: Value[];

  constructor(data: Value) {
    this.variables = [data];
  }

  list(nodes: readonly Node[], dot: Value): Jump {
    for (const node of nodes) {
      this.spend(1);
      if (node.kind === "text") {
        this.output = bounded(this.output + node.text);
      } else if (node.kind === "action") {
        const value = this.pipeline(node.pipeline, dot);
        if (node.pipeline.slots.length === 0) this.output = bounded(this.output + show(value));
      } else {
        const jump = node.kind === "break" || node.kind === "continue" ? node.kind : this.branch(node, dot);
        if (jump) return jump;
      }
    }
    return undefined;
  }

  private spend(steps: number): void {
    this.steps += steps;
    if (this.steps > MAX_STEPS) throw new TemplateError(`it takes more than ${MAX_STEPS} steps`);
  }

  private branch({ kind, pipeline, body, otherwise }: Branch, dot: Value): Jump {
    const value = this.pipeline(pipeline, dot);
    if (kind !== "range")
      return isTrue(value) ? this.list(body, kind === "if" ? dot : value) : this.list(otherwise, dot);
    const { slots } = pipeline;
    let isEmpty = true;
    for (const [key, item] of itemsOf(value, pipeline.at)) {
      this.spend(1);
      isEmpty = false;
      if (slots.length > 1) this.variables[slots[0]] = key;
      if (slots.length > 0) this.variables[slots[slots.length - 1]] = item;
      if (this.list(body, item) === "break") break;
    }
    return isEmpty ? this.list(otherwise, dot) : undefined;
  }

  private pipeline({ commands, slots }: Pipeline, dot: Value): Value {
    let piped: Value[] = [];
    for (const [head, ...args] of commands) piped = [this.call(head, dot, args, piped)];
    for (const slot of slots) this.variables[slot] = piped[0];
    return piped[0];
  }

  private call(head: Operand, dot: Value, args: readonly Operand[] = [], piped: readonly Value[] = []): Value {
    try {
      const value = this.valueOf(head, dot, args, piped);
      this.spend(1 + (typeof value === "string" ? bounded(value).length / BYTES_PER_STEP : 0));
      return value;
    } catch (error) {
      if (!(error instanceof TemplateError) || error.at !== undefined) throw error;
      throw new TemplateError(head.kind === "function" ? `${head.name}: ${error.reason}` : error.reason, head.at);
    }
  }

  private valueOf(head: Operand, dot: Value, args: readonly Operand[], piped: readonly Value[]): Value {
    switch (head.kind) {
      case "constant":
        return head.value;
      case "dot":
        return dot;
      case "variable":
        return this.variables[head.slot];
      case "group":
        return this.pipeline(head.pipeline, dot);
      case "function":
        return head.builtin.call(this.arguments(args, dot, piped, head.builtin.stopsAt));
      case "field": {
        const owner = this.call(head.of, dot);
        const field = owner instanceof Struct ? owner.field(head.name) : undefined;
        if (typeof field === "function") return field(this.arguments(args, dot, piped));
        if (args.length + piped.length > 0) throw new TemplateError(`"${head.name}" takes no arguments`);
        if (owner instanceof Map) return owner.get(head.name);
        if (field === undefined) throw new TemplateError(`there is no field "${head.name}" in ${kindOf(owner)}`);
        return field;
      }
    }
  }

  private arguments(args: readonly Operand[], dot: Value, piped: readonly Value[], stopsAt?: boolean): Value[] {
    const values: Value[] = [];
    for (const operand of args) {
      const value = this.call(operand, dot);
      values.push(value);
      if (stopsAt !== undefined && isTrue(value) === stopsAt) return values;
    }
    return [...values, ...piped];
  }
}
