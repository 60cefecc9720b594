import type { Controller } from "coredns-ts";

/** There is nothing to add: the server always bounds its queries in flight. */
export function setup(c: Controller): void {
  c.once();
}
