import type { Controller, Directive } from "coredns-ts";
import { Regexp } from "../pkg/regexp.ts";
import { Consolidation, type ConsolidationRule, LEVELS } from "./consolidation.ts";
import { Errors, type ErrorsConfig } from "./errors.ts";

function readRule(o: Directive): ConsolidationRule {
  const periodText = o.peek() ?? "";
  const periodMs = o.duration({ min: 1 });
  const pattern = Regexp.read(o);
  const level = o.remaining > 0 && o.peek() !== "show_first" ? o.oneOf(...LEVELS) : "error";
  return { periodMs, periodText, pattern, level, showsFirst: o.accept("show_first") };
}

export function setup(c: Controller): void {
  const directive = c.once();
  // Old Corefiles name the destination.
  directive.accept("stdout");
  const config: ErrorsConfig = { consolidations: [], showsStack: false };
  directive.options({
    consolidate: (o) => config.consolidations.push(new Consolidation(readRule(o), c.log)),
    stacktrace: () => (config.showsStack = true),
  });
  for (const consolidation of config.consolidations) c.onShutdown(() => consolidation.endPeriod());
  c.addPlugin((next) => new Errors(next, config, c.log));
}
