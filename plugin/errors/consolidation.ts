import type { LogFields, Logger } from "coredns-ts";

export const LEVELS = ["warning", "error", "info", "debug"] as const;

export interface ConsolidationRule {
  readonly periodMs: number;
  /** The period and the pattern as the Corefile has them. */
  readonly periodText: string;
  readonly patternText: string;
  readonly pattern: { test(text: string): boolean };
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
    const { level, showsFirst, patternText, periodText } = this.rule;
    clearTimeout(this.timer);
    this.count = 0;
    if (count <= (showsFirst ? 1 : 0)) return;
    const summary = `${count} errors like '${patternText}' occurred in last ${periodText}`;
    this.log[level](summary, { count, pattern: patternText });
  }
}
