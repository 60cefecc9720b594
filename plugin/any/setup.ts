import type { Controller } from "coredns-ts";
import { Any } from "./any.ts";

export function setup(c: Controller): void {
  c.addPlugin((next) => new Any(next));
}
