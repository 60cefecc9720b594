import type { Controller } from "coredns-ts";
import { Errors, type ErrorsConfig } from "./errors.ts";

export function setup(c: Controller): void {
  const directive = c.once();
  directive.accept("stdout");
  const config: ErrorsConfig = { consolidations: [], showsStack: false };
  directive.options({ stacktrace: () => (config.showsStack = true) });
  c.addPlugin((next) => new Errors(next, config, c.log));
}
