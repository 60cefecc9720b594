import {
  type Context,
  type Handler,
  implicitReply,
  nextOrFailure,
  Recorder,
  type ReplyClass,
  Request,
  type ResponseWriter,
  type Result,
} from "coredns-ts";
import type { Msg, Zones } from "coredns-ts/dns";
import { classOf, type EntryWriter } from "./entry.ts";

export interface Rule {
  readonly names: Zones;
  /** Undefined for all. */
  readonly classes: ReadonlySet<ReplyClass> | undefined;
  readonly write: EntryWriter;
}

function ruleFor(rules: readonly Rule[], name: string): Rule | undefined {
  for (const rule of rules) if (rule.names.holds(name)) return rule;
  return undefined;
}

/** Logs queries to one destination. The first rule that holds the name decides. */
export class Log implements Handler {
  readonly name = "log";

  constructor(
    private readonly next: Handler | undefined,
    private readonly rules: readonly Rule[],
  ) {}

  serveDNS(ctx: Context, w: ResponseWriter, r: Msg): Result | Promise<Result> {
    const rule = ctx.isLookup ? undefined : ruleFor(this.rules, r.name);
    if (!rule) return nextOrFailure(this.name, this.next, ctx, w, r);
    const recorder = new Recorder(w);
    const result = nextOrFailure(this.name, this.next, ctx, recorder, r);
    return result instanceof Promise
      ? this.logLater(rule, ctx, recorder, r, result)
      : this.log(rule, ctx, recorder, r, result);
  }

  /** Apart from `serveDNS`, where a closure would cost every query an allocation. */
  private logLater(rule: Rule, ctx: Context, recorder: Recorder, r: Msg, pending: Promise<Result>): Promise<Result> {
    return pending.then((result) => this.log(rule, ctx, recorder, r, result));
  }

  private log(rule: Rule, ctx: Context, recorder: Recorder, r: Msg, result: Result): Result {
    if (!recorder.reply) {
      // The entry shows what the client gets, and that is for the server to write.
      recorder.reply = implicitReply(r, result);
      recorder.size = recorder.reply?.size ?? 0;
    }
    if (!rule.classes || rule.classes.has(classOf(recorder))) rule.write(ctx, new Request(recorder, r), recorder);
    return result;
  }
}
