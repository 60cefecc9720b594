import type { Controller } from "coredns-ts";
import { Class } from "coredns-ts/dns";
import { TemplateMetrics } from "./metrics.ts";
import { Rule } from "./rule.ts";
import { Template } from "./template.ts";

export function setup(c: Controller): void {
  const rules = c.directives.map((directive) => new Rule(directive, c.zones, c.log));
  if (rules.some((rule) => rule.class === Class.CH)) c.block.admitsChaos = true;
  const metrics = new TemplateMetrics(c.metrics);
  const source = c.dataSource();
  c.addPlugin((next) => new Template(next, rules, metrics, source));
}
