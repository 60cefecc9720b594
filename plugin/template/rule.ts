import { type Directive, Fallthrough, type Logger, messageOf } from "coredns-ts";
import { type EdnsOption, extendedError, Rcode, Zones } from "coredns-ts/dns";
import { obsolete } from "../pkg/obsolete.ts";
import { Regexp } from "../pkg/regexp.ts";
import { FIELD_NAMES } from "./data.ts";
import { Expressions } from "./expressions.ts";
import { recordOf } from "./record.ts";
import { evaluate } from "./text/evaluator.ts";
import { parse } from "./text/parser.ts";
import type { Node } from "./text/tree.ts";

export type SectionName = "answer" | "authority" | "additional";

export interface RecordTemplate {
  readonly section: SectionName;
  readonly source: string;
  readonly nodes: readonly Node[];
}

/** One `template` directive. */
export class Rule {
  readonly class: number;
  readonly type: number;
  readonly zones: Zones;
  readonly patterns: Regexp[] = [];
  readonly records: RecordTemplate[] = [];
  readonly expressions = new Expressions();
  readonly fallthrough = new Fallthrough();
  rcode: number = Rcode.NOERROR;
  extendedError: EdnsOption | undefined;

  constructor(directive: Directive, zones: readonly string[], log: Logger) {
    this.class = directive.class();
    this.type = directive.type();
    this.zones = new Zones(directive.zones(zones));
    const records = (section: SectionName) => (o: Directive) =>
      this.records.push(...o.many(() => readRecord(o, section)));
    directive.options({
      match: (o) => this.patterns.push(...o.many(() => Regexp.read(o))),
      var: (o) => this.expressions.readVariable(o),
      expr: (o) => this.expressions.readCondition(o),
      answer: records("answer"),
      authority: records("authority"),
      additional: records("additional"),
      rcode: (o) => (this.rcode = o.rcode()),
      ederror: (o) => (this.extendedError = extendedError(o.integer({ min: 0, max: 0xffff }), o.optional())),
      fallthrough: (o) => this.fallthrough.read(o),
      upstream: obsolete(log),
    });
  }
}

function readRecord(option: Directive, section: SectionName): RecordTemplate {
  const source = option.string("a record in quotes");
  try {
    const nodes = parse(source, FIELD_NAMES);
    if (nodes.every(({ kind }) => kind === "text")) recordOf(evaluate(nodes, undefined));
    return { section, source, nodes };
  } catch (error) {
    const hint = /\s/.test(source) ? "" : "; put the whole record in quotes";
    throw option.error(`bad ${section}: ${messageOf(error)}${hint}`);
  }
}
