import { hostname } from "node:os";
import type { Controller } from "coredns-ts";
import { Chaos } from "./chaos.ts";

export function setup(c: Controller): void {
  const directive = c.once();
  const version = directive.optional() ?? `coredns-ts-${c.server.version}`;
  const authors = directive.rest();
  const texts = new Map([
    ["version.bind.", [version]],
    ["version.server.", [version]],
    ["hostname.bind.", [hostname()]],
    ["id.server.", [hostname()]],
    ["authors.bind.", authors.length > 0 ? [...new Set(authors)] : ["The coredns-ts authors"]],
  ]);
  c.block.admitsChaos = true;
  c.addPlugin((next) => new Chaos(next, texts));
}
