import { type Context, Service } from "coredns-ts";
import { joinName, type RR, Type } from "coredns-ts/dns";
import { type Choice, choiceOf, endpointName, fits, type Grammar, undashed } from "./names.ts";
import { NONE, type Port, type ServiceRow, type SliceRow } from "./store/rows.ts";
import type { Catalog, Store } from "./store/store.ts";
import { type Listing, recordsOf } from "./transfer.ts";
import type { Versions } from "./versions.ts";

/** How a directory shows services: to the cluster, to a set of clusters, or to the world outside. */
export interface Style {
  readonly catalog: Catalog;
  readonly grammar: Grammar;
  readonly ttl: number;
  /** None means all. */
  readonly namespaces: ReadonlySet<string>;
  readonly ignoresEmpty: boolean;
  hostsOf(service: ServiceRow): readonly string[];
  /** Whether its endpoints have names. They stand for a headless service that has no hosts. */
  showsEndpoints(service: ServiceRow): boolean;
}

/** The names `[CHOICE.]SERVICE.NAMESPACE` below some origin, and the addresses that point back at them. */
export class Directory {
  constructor(
    private readonly store: Store,
    private readonly versions: Versions,
    private readonly style: Style,
  ) {}

  isExposed(ctx: Context | undefined, namespace: string): boolean {
    const { namespaces } = this.style;
    this.versions.read(ctx, namespace);
    return this.store.namespaces.rows.has(namespace) && (namespaces.size === 0 || namespaces.has(namespace));
  }

  /** What is at `labels`, of which there is at least one. As `ServiceBackend.services`. */
  find(ctx: Context, labels: readonly string[], origin: string, type: number): readonly Service[] | undefined {
    const namespace = labels[labels.length - 1];
    if (labels.length === 1) return this.isExposed(ctx, namespace) ? NONE : undefined;
    const choice = choiceOf(labels, this.style.grammar);
    const service = choice && this.service(ctx, `${labels[labels.length - 2]}.${namespace}`);
    if (!service || this.isHidden(service)) return undefined;

    const { port, protocol, endpoint, zone } = choice;
    // Only SRV records need a target, and names are the dearest part of an answer.
    const target = type === Type.SRV ? joinName(service.key, origin) : undefined;
    if (zone !== undefined) {
      if (service.kind !== "headless") return undefined;
      const local = this.endpoints(service, choice, target);
      return local.length === 0 && choice.widens ? this.endpoints(service, {}, target) : local;
    }
    const isWhole = endpoint === undefined && !this.isItsEndpoints(service);
    const found = isWhole ? this.hosts(service, choice, target) : this.endpoints(service, choice, target);
    if (found.length === 0) return this.isSourceCluster(service, labels) ? NONE : undefined;
    // `_tcp.SERVICE` only leads to the ports below it, and an alias is no PTR record.
    return (protocol && !port) || type === Type.PTR ? NONE : found;
  }

  /** The names below `origin` that have this address: of services, or else of endpoints. */
  pointers(ctx: Context, ip: string, origin: string): readonly Service[] {
    const { store, style } = this;
    this.versions.read(ctx, ip);
    const names = store.servicesByIP
      .get(ip)
      .filter((row) => row.kind !== "alias" && style.hostsOf(row).includes(ip) && this.service(ctx, row.key))
      .map(({ key }) => joinName(key, origin));
    for (const slice of names.length === 0 ? store.slicesByIP.get(ip) : NONE) {
      const service = this.service(ctx, slice.service);
      if (!service || !style.showsEndpoints(service)) continue;
      for (const endpoint of slice.endpoints) {
        if (endpoint.ip === ip) names.push(endpointName(endpoint, slice, joinName(service.key, origin)));
      }
    }
    return names.filter(fits).map((host) => new Service({ host, ttl: style.ttl }));
  }

  /** The records of all services as they are now. Rows never change, so it is enough to note which there are. */
  records(origin: string): () => Iterable<RR> {
    const { style } = this;
    const listings: Listing[] = [];
    for (const service of style.catalog.services.rows.values()) {
      if (!this.isExposed(undefined, service.namespace) || this.isHidden(service)) continue;
      const slices = this.slicesOf(service);
      listings.push({ service, slices, hosts: style.hostsOf(service), isItsEndpoints: this.isItsEndpoints(service) });
    }
    return () => recordsOf(listings, origin, style.ttl);
  }

  private service(ctx: Context, key: string): ServiceRow | undefined {
    this.versions.read(ctx, key);
    const service = this.style.catalog.services.rows.get(key);
    return service && this.isExposed(ctx, service.namespace) ? service : undefined;
  }

  private slicesOf(service: ServiceRow): readonly SliceRow[] {
    return this.style.showsEndpoints(service) ? this.style.catalog.slices.get(service.key) : NONE;
  }

  private isItsEndpoints(service: ServiceRow): boolean {
    return service.kind === "headless" && this.style.hostsOf(service).length === 0;
  }

  private isHidden(service: ServiceRow): boolean {
    if (!this.style.ignoresEmpty || service.kind !== "cluster-ip") return false;
    return this.slicesOf(service).every(({ endpoints }) => endpoints.length === 0);
  }

  /** `CLUSTER.SERVICE` has no records, but the endpoints from that cluster lie below it. */
  private isSourceCluster(service: ServiceRow, labels: readonly string[]): boolean {
    if (this.style.grammar !== "multicluster") return false;
    const suffix = `.${labels.slice(0, -2).join(".")}`;
    return this.slicesOf(service).some(({ cluster }) => cluster && `.${cluster}`.endsWith(suffix));
  }

  private hosts(service: ServiceRow, choice: Choice, target: string | undefined): Service[] {
    const found: Service[] = [];
    const ports = portsFor(service.ports, choice, target);
    for (const host of this.style.hostsOf(service)) {
      for (const port of ports) found.push(new Service({ host, name: target, port, ttl: this.style.ttl }));
    }
    return found;
  }

  private endpoints(service: ServiceRow, choice: Choice, target: string | undefined): Service[] {
    const found: Service[] = [];
    const { endpoint: label, cluster, zone } = choice;
    const labelIP = label && undashed(label);
    for (const slice of this.slicesOf(service)) {
      if (cluster !== undefined && cluster !== slice.cluster) continue;
      const ports = portsFor(slice.ports, choice, target);
      for (const endpoint of slice.endpoints) {
        if (zone !== undefined && zone !== endpoint.zone) continue;
        if (label && (endpoint.hostname ? endpoint.hostname !== label : endpoint.ip !== labelIP)) continue;
        const name = target && endpointName(endpoint, slice, target);
        if (name && !fits(name)) continue;
        for (const port of ports) found.push(new Service({ host: endpoint.ip, name, port, ttl: this.style.ttl }));
      }
    }
    return found;
  }
}

const NO_PORT = [undefined];

/** A host is listed once for each of these. One with no port still has its address. */
function portsFor(ports: readonly Port[], choice: Choice, target: string | undefined): readonly (number | undefined)[] {
  const { port, protocol } = choice;
  if (protocol === undefined) return target && ports.length > 0 ? ports.map(({ number }) => number) : NO_PORT;
  return ports
    .filter((each) => each.name !== "" && each.protocol === protocol && (port === undefined || each.name === port))
    .map(({ number }) => number);
}
