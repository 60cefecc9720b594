import {
  type Context,
  type DataSource,
  failure,
  type Handler,
  messageOf,
  nextOrFailure,
  type ResponseWriter,
  type Result,
  SUCCESS,
} from "coredns-ts";
import { Class, type Msg, Opcode, Rcode, type RR, Type } from "coredns-ts/dns";
import { dataOf, type Subject } from "./data.ts";
import type { TemplateMetrics } from "./metrics.ts";
import { recordOf } from "./record.ts";
import type { Rule, SectionName } from "./rule.ts";
import { TemplateError } from "./text/error.ts";
import { evaluate } from "./text/evaluator.ts";

const NO_MATCH: Result = [Rcode.SERVFAIL, null];

function agree(wanted: number, asked: number, any: number): boolean {
  return wanted === asked || wanted === any || asked === any;
}

function subjectOf(rule: Rule, zone: string, ctx: Context, w: ResponseWriter, r: Msg): Subject | undefined {
  let pattern = ".*";
  let match = rule.patterns.length > 0 ? undefined : { groups: [r.name] as readonly string[], named: {} };
  for (const regexp of rule.patterns) {
    pattern = regexp.source;
    match = regexp.match(r.name);
    if (match) break;
  }
  if (!match) return undefined;
  const type = r.qtype === Type.ANY ? rule.type : r.qtype;
  const qclass = r.qclass === Class.ANY ? rule.class : r.qclass;
  return { ctx, w, r, zone, class: qclass, type, pattern, match, variables: new Map() };
}

/** The name whose addresses would complete these answers. */
function openAlias(r: Msg, answers: readonly RR[]): string | undefined {
  if (r.qtype !== Type.A && r.qtype !== Type.AAAA) return undefined;
  const owners = answers.map(({ name }) => name.toLowerCase());
  return answers.map((rr) => rr.as("CNAME")).find((target) => target && !owners.includes(target.toLowerCase()));
}

/** Answers with the records that the first matching rule writes for the query. */
export class Template implements Handler {
  readonly name = "template";

  constructor(
    private readonly next: Handler | undefined,
    private readonly rules: readonly Rule[],
    private readonly metrics: TemplateMetrics,
    private readonly source: DataSource,
  ) {}

  serveDNS(ctx: Context, w: ResponseWriter, r: Msg): Result | Promise<Result> {
    for (const rule of this.rules) {
      const applies = agree(rule.class, r.qclass, Class.ANY) && agree(rule.type, r.qtype, Type.ANY);
      const zone = applies && r.opcode === Opcode.QUERY ? rule.zones.match(r.name) : undefined;
      if (zone === undefined) continue;
      ctx.dependOn(this.source.version);
      try {
        const subject = subjectOf(rule, zone, ctx, w, r);
        if (subject && rule.expressions.admit(subject)) return this.answer(rule, subject);
      } catch (error) {
        return failure(this.name, error);
      }
      if (!rule.fallthrough.through(r.name)) return NO_MATCH;
    }
    return nextOrFailure(this.name, this.next, ctx, w, r);
  }

  private answer(rule: Rule, subject: Subject): Result | Promise<Result> {
    const { ctx, w, r } = subject;
    this.metrics.matched(subject);
    const { answer, authority, additional } = this.recordsOf(rule, subject);
    const { rcode, extendedError } = rule;
    const write = (target?: Msg): Result => {
      const edns = extendedError && r.hasEdns ? { options: [extendedError] } : undefined;
      const answers = [...answer, ...(target?.answers ?? [])];
      const aa = rcode !== Rcode.SERVFAIL;
      w.writeMsg(
        r.reply({ rcode, aa, tc: target?.tc, edns, answers, authorities: authority, additionals: additional }),
      );
      return SUCCESS;
    };
    const alias = openAlias(r, answer);
    if (alias === undefined) return write();
    return ctx.lookup(w, r, alias, r.qtype).then(
      (target) => {
        // The client can go on from the alias, but no cache should keep the gap.
        if (target.rcode === Rcode.SERVFAIL) ctx.markPrivate();
        return write(target);
      },
      (error) => failure(this.name, error),
    );
  }

  private recordsOf(rule: Rule, subject: Subject): Record<SectionName, RR[]> {
    const sections: Record<SectionName, RR[]> = { answer: [], authority: [], additional: [] };
    const data = dataOf(subject);
    for (const record of rule.records) {
      try {
        sections[record.section].push(recordOf(evaluate(record.nodes, data)));
      } catch (error) {
        this.metrics.failed(error instanceof TemplateError ? "template" : "rr", subject, record);
        throw new Error(`${record.section} ${JSON.stringify(record.source)}: ${messageOf(error)}`);
      }
    }
    return sections;
  }
}
