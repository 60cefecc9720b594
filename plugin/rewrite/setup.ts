import type { Controller, Directive } from "coredns-ts";
import { readEdnsRule } from "./edns-rules.ts";
import { readClassRule, readNameRule, readTypeRule } from "./question-rules.ts";
import { readCnameRule, readRcodeRule, readTtlRule } from "./reply-rules.ts";
import { type Entry, Rewrite } from "./rewrite.ts";
import type { Rule } from "./rule.ts";
import { Words } from "./words.ts";

const FIELDS: Readonly<Record<string, (words: Words, c: Controller) => Rule>> = {
  name: readNameRule,
  type: readTypeRule,
  class: readClassRule,
  ttl: readTtlRule,
  rcode: readRcodeRule,
  cname: readCnameRule,
  edns0: readEdnsRule,
};

function readEntry(c: Controller, directive: Directive): Entry {
  const words = new Words(directive);
  const continues = words.accept("continue");
  if (!continues) words.accept("stop");
  const rule = FIELDS[words.oneOf(...Object.keys(FIELDS))](words, c);
  words.finish();
  return { rule, continues };
}

export function setup(c: Controller): void {
  const entries = c.directives.map((directive) => readEntry(c, directive));
  c.addPlugin((next) => new Rewrite(next, entries));
}
