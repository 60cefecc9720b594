import { isIP } from "node:net";
import { joinName, RR } from "coredns-ts/dns";
import { addressRecord } from "../pkg/service-records.ts";
import { endpointName, fits } from "./names.ts";
import type { Port, ServiceRow, SliceRow } from "./store/rows.ts";

/** A service as a directory shows it. */
export interface Listing {
  readonly service: ServiceRow;
  readonly hosts: readonly string[];
  readonly slices: readonly SliceRow[];
  readonly isItsEndpoints: boolean;
}

/** The records of these services, made one service at a time. */
export function* recordsOf(listings: readonly Listing[], origin: string, ttl: number): Generator<RR> {
  for (const listing of listings) {
    const name = joinName(listing.service.key, origin);
    if (fits(name)) yield* new ServiceRecords(name, ttl).of(listing);
  }
}

/** The records of one service, each once, although slices may overlap. */
class ServiceRecords {
  private readonly addresses = new Map<string, Set<string>>();
  private readonly targets = new Map<string, Map<string, { port: number; target: string }>>();

  constructor(
    private readonly name: string,
    private readonly ttl: number,
  ) {}

  *of({ service, hosts, slices, isItsEndpoints }: Listing): Generator<RR> {
    const { name, ttl } = this;
    if (hosts.length > 0 && !hosts.some(isIP)) {
      yield RR.from({ type: "CNAME", name, ttl, data: hosts[0] });
    } else {
      for (const host of hosts) this.addInstance(host, isIP(host) ? name : host, service.ports);
    }
    for (const slice of slices) {
      for (const endpoint of slice.endpoints) {
        const target = endpointName(endpoint, slice, name);
        if (!fits(target)) continue;
        this.addAddress(target, endpoint.ip);
        if (isItsEndpoints) this.addInstance(endpoint.ip, target, slice.ports);
      }
    }

    for (const [owner, ips] of this.addresses) for (const ip of ips) yield addressRecord(owner, ttl, ip);
    for (const [owner, targets] of this.targets) {
      const weight = Math.max(1, Math.floor(100 / targets.size));
      for (const target of targets.values()) {
        yield RR.from({ type: "SRV", name: owner, ttl, data: { priority: 0, weight, ...target } });
      }
    }
  }

  private addAddress(owner: string, ip: string): void {
    this.addresses.set(owner, (this.addresses.get(owner) ?? new Set<string>()).add(ip));
  }

  private addInstance(host: string, target: string, ports: readonly Port[]): void {
    if (isIP(host)) this.addAddress(this.name, host);
    for (const { name, protocol, number: port } of ports) {
      for (const owner of name ? [this.name, `${name}.${protocol}.${this.name}`].filter(fits) : [this.name]) {
        this.targets.set(owner, (this.targets.get(owner) ?? new Map()).set(`${port} ${target}`, { port, target }));
      }
    }
  }
}
