import { statSync } from "node:fs";
import { resolve } from "node:path";
import type { Controller } from "coredns-ts";

export function setup(c: Controller): void {
  const directive = c.once();
  const root = resolve(directive.string("a folder"));
  const stats = statSync(root, { throwIfNoEntry: false });
  // A missing folder may yet be mounted, and a file that is needed now gets its own error.
  if (!stats) c.log.warning(`the folder ${root} does not exist`);
  else if (!stats.isDirectory()) throw directive.error(`${root} is not a folder`);
  c.block.root = root;
}
