import { hostname } from "node:os";
import type { Controller } from "coredns-ts";
import { nsid } from "coredns-ts/dns";
import { Nsid } from "./nsid.ts";

export function setup(c: Controller): void {
  const option = nsid(c.once().rest().join(" ") || hostname());
  c.addPlugin((next) => new Nsid(next, option));
}
