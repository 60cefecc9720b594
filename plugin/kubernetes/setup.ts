import { readFile } from "node:fs/promises";
import type { Controller } from "coredns-ts";
import { parseResolvConf } from "coredns-ts/dns";
import { ClusterBackend } from "./backend.ts";
import { Cluster } from "./cluster.ts";
import { readConfig } from "./config.ts";
import { Kubernetes } from "./kubernetes.ts";
import { declareMetrics } from "./metrics.ts";
import { Self } from "./self.ts";
import { Versions } from "./versions.ts";

export async function setup(c: Controller): Promise<void> {
  const config = await readConfig(c);
  const { access, scope } = config;
  const metrics = declareMetrics(c.metrics);
  const cluster = c.hold(JSON.stringify([access.id, scope]), () => new Cluster(access, scope, metrics, c.log));
  const { store } = cluster;
  const versions = new Versions(() => c.dataSource());
  const self = new Self(cluster);
  const hostSearch: string[] = [];
  const backend = new ClusterBackend(cluster, config, versions, self);
  const source = c.dataSource();
  c.addPlugin((next) => new Kubernetes(next, { config, backend, store, self, source, hostSearch }));

  c.onStartup(async () => {
    store.listeners.add(versions);
    self.findAddresses(c.block.addresses);
    hostSearch.push(...parseResolvConf(await readFile("/etc/resolv.conf", "utf8").catch(() => "")).search);
    await cluster.synced(config.startupTimeoutMs);
    const awaited = Array.from(cluster.awaited, ({ path }) => path).join(", ");
    if (awaited) c.log.warning(`Starting without ${awaited}; the cluster's names get SERVFAIL until they are listed`);
  });
  c.onShutdown(() => store.listeners.delete(versions));
}
