import { networkInterfaces } from "node:os";
import type { Cluster } from "./cluster.ts";
import { canonicalIP, type Endpoint, type ServiceRow, type SliceRow } from "./store/rows.ts";

interface Place {
  readonly zone: string;
  readonly region: string;
}

/** How long a node's labels, and a failure to read them, are kept. */
const KEEP_MS = { found: 60_000, failed: 2000 };

/** This server's own place in the cluster, which it finds by its addresses among the endpoints. */
export class Self {
  ips: readonly string[] = [];
  private lastPlace: { readonly place: Promise<Place>; until: number } | undefined = undefined;

  constructor(private readonly cluster: Cluster) {}

  /** Takes the addresses that the block is bound to, or else those of the machine. */
  findAddresses(bound: readonly string[]): void {
    const named = bound.filter((ip) => ip !== "0.0.0.0" && ip !== "::");
    const all = Object.values(networkInterfaces()).flatMap((addresses) => addresses ?? []);
    const outer = all.filter(({ internal, scopeid }) => !internal && !scopeid);
    const ips = named.length > 0 ? named : (outer.length > 0 ? outer : all).map(({ address }) => address);
    this.ips = ips.flatMap((ip) => canonicalIP(ip) ?? []);
  }

  /** The endpoints that this server is. */
  *endpoints(): Generator<{ service: ServiceRow; slice: SliceRow; endpoint: Endpoint }> {
    const { slicesByIP, own } = this.cluster.store;
    for (const ip of this.ips) {
      for (const slice of slicesByIP.get(ip)) {
        const service = own.services.rows.get(slice.service);
        const endpoint = slice.endpoints.find((each) => each.ip === ip);
        if (service && endpoint) yield { service, slice, endpoint };
      }
    }
  }

  /** The zone and region of this server's node. */
  place(): Promise<Place> {
    if (this.lastPlace && performance.now() < this.lastPlace.until) return this.lastPlace.place;
    const entry = { place: this.readPlace(), until: Number.POSITIVE_INFINITY };
    entry.place.then(
      () => (entry.until = performance.now() + KEEP_MS.found),
      () => (entry.until = performance.now() + KEEP_MS.failed),
    );
    this.lastPlace = entry;
    return entry.place;
  }

  private async readPlace(): Promise<Place> {
    const node = [...this.endpoints()].find(({ endpoint }) => endpoint.node)?.endpoint.node;
    if (!node) throw new Error("this server is no ready endpoint of any service, so its node is unknown");
    const { labels } = (await this.cluster.node(node)).metadata;
    const label = (name: string): string => {
      const value = labels?.[`topology.kubernetes.io/${name}`] ?? labels?.[`failure-domain.beta.kubernetes.io/${name}`];
      if (!value) throw new Error(`the node ${node} has no label topology.kubernetes.io/${name}`);
      return value;
    };
    return { zone: label("zone"), region: label("region") };
  }
}
