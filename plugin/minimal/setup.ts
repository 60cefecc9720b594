import type { Controller } from "coredns-ts";
import { Minimal } from "./minimal.ts";

export function setup(c: Controller): void {
  c.addPlugin((next) => new Minimal(next));
}
