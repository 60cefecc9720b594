import type { Controller } from "coredns-ts";
import { Bufsize } from "./bufsize.ts";

export function setup(c: Controller): void {
  const directive = c.once();
  const size = directive.remaining > 0 ? directive.integer({ min: 512, max: 4096 }) : 1232;
  c.block.maxUdpSize = size;
  c.addPlugin((next) => new Bufsize(next, size));
}
