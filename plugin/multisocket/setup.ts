import { availableParallelism } from "node:os";
import type { Controller } from "coredns-ts";

const MAX_WORKERS = 1024;

export function setup(c: Controller): void {
  const directive = c.once();
  const given = directive.remaining > 0 ? directive.integer({ min: 1, max: MAX_WORKERS }) : undefined;
  c.server.useWorkers(given ?? Math.min(availableParallelism(), MAX_WORKERS));
}
