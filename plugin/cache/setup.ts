import type { Controller } from "coredns-ts";
import { Cache } from "./cache.ts";
import { readConfig } from "./config.ts";
import { declareMetrics } from "./metrics.ts";
import { persist } from "./persist.ts";
import { Store } from "./store.ts";

export function setup(c: Controller): void {
  const config = readConfig(c.once(), c.zones);
  const { success, denial, stale } = config;
  const store = c.hold(c.fingerprint, () => new Store(success.capacity, denial.capacity, stale.windowMs));
  persist(c, config, store);
  const countersOf = declareMetrics(c, config.zones.names, store);
  c.addPlugin((next) => new Cache(next, config, store, countersOf));
}
