import type { DataSource, Handler } from "coredns-ts";
import { RR } from "coredns-ts/dns";
import { ClusterHandler } from "../pkg/cluster-handler.ts";
import type { Config, ExternalBackend } from "./backend.ts";

/** Answers for zones that name a cluster's services by their external addresses. */
export class External extends ClusterHandler {
  constructor(
    next: Handler | undefined,
    protected override readonly backend: ExternalBackend,
    { zones, fallthrough }: Config,
    source: DataSource,
  ) {
    super("k8s_external", next, backend, { zones, fallthrough, source });
  }

  protected override makeSoa(zone: string, serial: number): RR {
    const { backend } = this;
    const names = { mname: backend.ownName("ns1", zone), rname: backend.ownName("hostmaster", zone) };
    const data = { ...names, serial, refresh: 7200, retry: 1800, expire: 86400, minimum: backend.minTtl };
    return RR.from({ type: "SOA", name: zone, ttl: backend.minTtl, data });
  }
}
