import type { Controller } from "coredns-ts";
import { Cancel } from "./cancel.ts";

/** Just over the five seconds after which most clients give up. */
const DEFAULT_TIMEOUT_MS = 5001;

export function setup(c: Controller): void {
  const directive = c.once();
  const timeout = directive.remaining > 0 ? directive.duration({ min: 1 }) : DEFAULT_TIMEOUT_MS;
  c.addPlugin((next) => new Cancel(next, timeout));
}
