import type { Controller } from "coredns-ts";

export function setup(c: Controller): void {
  c.server.enableDebug();
}
