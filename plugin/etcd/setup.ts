import type { Controller } from "coredns-ts";
import { SkyDns, setupSkyDns } from "../pkg/skydns/index.ts";

export function setup(c: Controller): Promise<void> {
  return setupSkyDns(c, (keys) => new SkyDns(c.name, keys));
}
