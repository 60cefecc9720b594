import {
  after,
  type Context,
  failure,
  type Handler,
  nextOrFailure,
  type ResponseWriter,
  type Result,
} from "coredns-ts";
import { type Msg, Opcode, ParseError, WireError } from "coredns-ts/dns";
import { Reverter } from "./reverter.ts";
import type { Rule, Step } from "./rule.ts";

export interface Entry {
  readonly rule: Rule;
  /** Whether later rules are tried after this one has matched. */
  readonly continues: boolean;
}

/** Changes a query for the plugins that follow, and their reply on its way back. */
export class Rewrite implements Handler {
  readonly name = "rewrite";

  constructor(
    private readonly next: Handler | undefined,
    private readonly entries: readonly Entry[],
  ) {}

  serveDNS(ctx: Context, w: ResponseWriter, r: Msg): Result | Promise<Result> {
    // A query that is still signed is for a server further on, and any change would break its signature.
    if (r.opcode !== Opcode.QUERY || r.isSigned) return nextOrFailure(this.name, this.next, ctx, w, r);
    let steps: Step[] | undefined;
    try {
      steps = this.apply(ctx, w, r);
    } catch (error) {
      if (!(error instanceof ParseError || error instanceof WireError)) throw error;
      return failure(this.name, `cannot rewrite ${r.name}: ${error.message}`);
    }
    if (!steps) return nextOrFailure(this.name, this.next, ctx, w, r);

    const { query } = steps[steps.length - 1];
    if (!steps.some((step) => step.editReply)) return nextOrFailure(this.name, this.next, ctx, w, query);

    const reverter = new Reverter(w, steps);
    const guarded = query.hasSameQuestion(r) ? undefined : ctx.runGuards(reverter, query);
    const result = guarded ?? nextOrFailure(this.name, this.next, ctx, reverter, query);
    return after(result, (outcome) => reverter.finish(query, outcome));
  }

  private apply(ctx: Context, w: ResponseWriter, r: Msg): Step[] | undefined {
    let steps: Step[] | undefined;
    let query = r;
    for (const { rule, continues } of this.entries) {
      const step = rule(ctx, w, query, r);
      if (!step) continue;
      steps ??= [];
      steps.push(step);
      query = step.query;
      if (!continues) break;
    }
    return steps;
  }
}
