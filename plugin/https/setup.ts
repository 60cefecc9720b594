import type { Controller } from "coredns-ts";
import { setListenerLimits } from "../pkg/listener-limits.ts";

export function setup(c: Controller): void {
  setListenerLimits(c, "https");
}
