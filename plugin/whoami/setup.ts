import type { Controller } from "coredns-ts";
import { Whoami } from "./whoami.ts";

export function setup(c: Controller): void {
  c.addPlugin(() => new Whoami());
}
