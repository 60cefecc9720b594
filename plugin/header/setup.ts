import type { Controller, Directive } from "coredns-ts";
import { type Flags, Header } from "./header.ts";

function readChange(o: Directive, flags: Flags): void {
  const isSet = o.pick({ set: true, clear: false });
  for (const flag of o.many(() => o.parse("aa, ra or rd", parseFlag))) flags[flag] = isSet;
}

function parseFlag(text: string): keyof Flags | undefined {
  return (["aa", "ra", "rd"] as const).find((flag) => flag === text.toLowerCase());
}

export function setup(c: Controller): void {
  let query: Flags | undefined;
  let response: Flags | undefined;
  for (const directive of c.directives) {
    directive.options({
      query: (o) => {
        query ??= {};
        readChange(o, query);
      },
      response: (o) => {
        response ??= {};
        readChange(o, response);
      },
    });
    if (!query && !response) throw directive.error('expected a block with a line such as "response set ra"');
  }
  c.addPlugin((next) => new Header(next, query, response));
}
