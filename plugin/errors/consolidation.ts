import type { LogFields, Logger } from "coredns-ts";
import type { Regexp } from "../pkg/regexp.ts";

export const LEVELS = ["warning", "error", "info", "debug"] as const;

export interface ConsolidationRule {
  readonly periodMs: number;
  /** The period as the Corefile has it. */
  readonly periodText: string;
  readonly pattern: Regexp;
  readonly level: (typeof LEVELS)[number];
  readonly showsFirst: boolean;
}

/** Counts the errors of one kind, and logs their number at the end of a period that the first of them starts. */
export class Consolidation {
  private count = 0;
  private timer: NodeJS.Timeout | undefined = undefined;

  constructor(
    private readonly rule: ConsolidationRule,
    private readonly log: Logger,
  ) {}

  matches(reason: string): boolean {
    return this.rule.pattern.test(reason);
  }

  add(line: string, fields: LogFields): void {
    if (++this.count > 1) return;
    if (this.rule.showsFirst) this.log[this.rule.level](line, fields);
    this.timer = setTimeout(() => this.endPeriod(), this.rule.periodMs).unref();
  }

  endPeriod(): void {
    const { count } = this;
    const { level, showsFirst, pattern, periodText } = this.rule;
    clearTimeout(this.timer);
    this.count = 0;
    if (count <= (showsFirst ? 1 : 0)) return;
    const summary = `${count} errors like '${pattern.source}' occurred in last ${periodText}`;
    this.log[level](summary, { count, pattern: pattern.source });
  }
}
