import {
  type Controller,
  type Directive,
  didYouMean,
  implementing,
  type Logger,
  type MetadataCollector,
  type Replacer,
  type ReplyClass,
} from "coredns-ts";
import { Zones } from "coredns-ts/dns";
import { compileFormat, DEFAULT_FORMAT, entryWriter, labelsOf, SHORTHANDS } from "./entry.ts";
import { Log, type Rule } from "./log.ts";
import { readOutput } from "./output.ts";

/** Where a name stands, old Corefiles have their log file. */
const LOOKS_LIKE_A_FILE = /^\.{0,2}\/|\.log$|^(stderr|syslog)$/;

function readNames(directive: Directive): string[] {
  const names: string[] = [];
  for (let word = directive.peek(); word !== undefined; word = directive.peek()) {
    if (directive.accept("stdout") || /[{\s]/.test(word)) break;
    if (LOOKS_LIKE_A_FILE.test(word) && directive.accept(word)) {
      throw directive.error(`"${word}" is not a name to log; for a file, write "output FILE" in the block of "log"`);
    }
    names.push(...directive.zone());
  }
  return names.length > 0 ? names : ["."];
}

function readFormat(c: Controller, directive: Directive): Replacer {
  const text = directive.optional() ?? DEFAULT_FORMAT;
  if (text.includes("\n")) throw directive.error("a format must be one line");
  const format = compileFormat(text);
  const warn = (reason: string): void => c.log.warning(`${directive.place.file}:${directive.place.line}: ${reason}`);
  const candidates = [...format.known, ...Object.keys(SHORTHANDS)];
  for (const name of format.unknown) {
    warn(`{${name}} is not a placeholder, and stays as text${didYouMean(name, candidates)}`);
  }
  c.onLinked(() => {
    if (implementing<MetadataCollector>(c.handlers(), "collectMetadata").length > 0) return;
    for (const label of labelsOf(format)) warn(`{/${label}} has no value until this block has "metadata"`);
  });
  return format;
}

export function setup(c: Controller): void {
  const destinations = new Map<Logger, Rule[]>();
  for (const directive of c.directives) {
    const names = new Zones(readNames(directive));
    const format = readFormat(c, directive);
    const classes: (ReplyClass | "all")[] = [];
    const outputs = new Set<Logger>();
    directive.options({
      class: (o) => classes.push(...o.many(() => o.oneOf("success", "denial", "error", "all"))),
      output: (o) => outputs.add(readOutput(c, o)),
    });
    const chosen = classes.filter((name) => name !== "all");
    const wanted = chosen.length > 0 && chosen.length === classes.length ? new Set(chosen) : undefined;
    for (const log of outputs.size > 0 ? outputs : [c.log]) {
      const rule = { names, classes: wanted, write: entryWriter(format, log) };
      destinations.set(log, [...(destinations.get(log) ?? []), rule]);
    }
  }
  for (const rules of destinations.values()) c.addPlugin((next) => new Log(next, rules));
}
