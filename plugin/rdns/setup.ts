import type { Controller } from "coredns-ts";
import { setupSkyDns } from "../pkg/skydns/index.ts";
import { Rdns } from "./rdns.ts";

export function setup(c: Controller): Promise<void> {
  c.once();
  let bound = 0;
  return setupSkyDns(c, (keys) => new Rdns(keys, bound), {
    wildcardbound: (o) => (bound = o.integer({ min: 0, max: 127 })),
  });
}
