// What is kept of each object. A row never changes, and every name and address in it is fit for a record.
import { isIPv4 } from "node:net";
import { formatIP, normalizeName, parseIP } from "coredns-ts/dns";
import { keyOf } from "../api/reflector.ts";
import type { ApiEndpoint, ApiPod, ApiPort, ApiService, ApiSlice } from "../api/types.ts";

export interface Port {
  /** As labels of an SRV record's owner: `_http` and `_tcp`. A port with no name has "". */
  readonly name: string;
  readonly protocol: string;
  readonly number: number;
}

export interface ServiceRow {
  readonly key: string;
  readonly namespace: string;
  readonly kind: "cluster-ip" | "headless" | "alias";
  /** Its cluster addresses, or the name that it is an alias of. */
  readonly hosts: readonly string[];
  /** Its external addresses, and the addresses or names of its load balancer. */
  readonly externalHosts: readonly string[];
  readonly ports: readonly Port[];
}

/** One address that is ready. */
export interface Endpoint {
  readonly ip: string;
  /** Undefined if it is named after its address. */
  readonly hostname: string | undefined;
  readonly zone: string | undefined;
  readonly node: string | undefined;
}

export interface SliceRow {
  /** The key of its service. */
  readonly service: string;
  /** The cluster that it is imported from, if it belongs to a ServiceImport. */
  readonly cluster: string | undefined;
  readonly ports: readonly Port[];
  readonly endpoints: readonly Endpoint[];
}

export interface PodRow {
  readonly name: string;
  readonly namespace: string;
  readonly ips: readonly string[];
  /** As JSON, which the pods of one workload share. */
  readonly labels: string;
}

export const NONE: readonly never[] = [];

const LABEL = /^[a-z0-9-]{1,63}$/;
const MAX_SHARED = 20_000;

export function canonicalIP(text: string): string | undefined {
  if (isIPv4(text)) return text;
  const bytes = parseIP(text);
  return bytes && formatIP(bytes);
}

function labelOf(text: string | undefined): string | undefined {
  return typeof text === "string" && LABEL.test(text) ? text : undefined;
}

/** An array that was grown by pushing keeps room for more. */
function trimmed<T>(values: readonly T[]): readonly T[] {
  return values.length > 0 ? values.slice() : NONE;
}

function addressesOf(texts: readonly (string | undefined)[]): readonly string[] {
  return trimmed(texts.flatMap((text) => (text && canonicalIP(text)) || []));
}

function hostOf(text: string): string {
  return canonicalIP(text) ?? normalizeName(text);
}

/** Turns the API's objects into rows. Each method throws if its object is malformed. */
export class RowMaker {
  private readonly texts = new Map<string, string>();

  constructor(private readonly usesPodNames: boolean) {}

  service(object: ApiService): ServiceRow {
    const { type, clusterIP, clusterIPs, ips, externalIPs, externalName, ports } = object.spec ?? {};
    const isAlias = type === "ExternalName";
    if (isAlias && !externalName) throw new Error("it has no externalName");
    const balancers = (object.status?.loadBalancer?.ingress ?? []).flatMap(({ ip, hostname }) => ip || hostname || []);
    const isHeadless = clusterIP === "None" || type === "Headless";
    return {
      key: keyOf(object),
      namespace: this.shared(object.metadata.namespace ?? ""),
      kind: isAlias ? "alias" : isHeadless ? "headless" : "cluster-ip",
      hosts: isAlias && externalName ? [hostOf(externalName)] : addressesOf(ips ?? clusterIPs ?? [clusterIP]),
      externalHosts: trimmed([...new Set([...addressesOf(externalIPs ?? []), ...balancers.map(hostOf)])]),
      ports: isAlias ? NONE : this.ports(ports),
    };
  }

  /** Undefined for a slice that belongs to no service. */
  slice({ metadata: { namespace, labels }, ports, endpoints }: ApiSlice): SliceRow | undefined {
    const imported = labels?.["multicluster.kubernetes.io/service-name"];
    const service = imported ?? labels?.["kubernetes.io/service-name"];
    if (!service) return undefined;
    const source = labels?.["multicluster.kubernetes.io/source-cluster"] ?? "";
    return {
      service: `${service}.${namespace}`,
      cluster: imported ? this.shared(normalizeName(source || ".").slice(0, -1)) : undefined,
      ports: this.ports(ports),
      endpoints: trimmed((endpoints ?? []).flatMap((endpoint) => this.endpoints(endpoint))),
    };
  }

  pod({ metadata: { name, namespace = "", labels }, status }: ApiPod): PodRow {
    return {
      name,
      namespace: this.shared(namespace),
      ips: addressesOf(status?.podIPs?.map(({ ip }) => ip) ?? [status?.podIP]),
      labels: this.shared(JSON.stringify(labels ?? {})),
    };
  }

  /** An endpoint that does not say is ready, and its controller calls it so under `publishNotReadyAddresses`. */
  private endpoints({ addresses, conditions, hostname, targetRef, zone, nodeName }: ApiEndpoint): Endpoint[] {
    if (conditions?.ready === false) return [];
    return addressesOf(addresses ?? []).map((ip) => ({
      ip,
      hostname: labelOf(hostname) ?? (this.usesPodNames ? labelOf(targetRef?.name) : undefined),
      zone: zone ? this.shared(zone.toLowerCase()) : undefined,
      node: nodeName ? this.shared(nodeName) : undefined,
    }));
  }

  private ports(ports: readonly ApiPort[] | undefined): readonly Port[] {
    const usable = (ports ?? []).flatMap(({ name, protocol, port }) => {
      if (!port || port !== (port & 0xffff)) return [];
      const label = labelOf(name) && labelOf(`x${name}`) ? this.shared(`_${name}`) : "";
      return { name: label, protocol: this.shared(`_${labelOf(protocol?.toLowerCase()) ?? "tcp"}`), number: port };
    });
    return trimmed(usable);
  }

  /** One copy of a text that many rows have. */
  private shared(text: string): string {
    const known = this.texts.get(text);
    if (known !== undefined) return known;
    if (this.texts.size >= MAX_SHARED) this.texts.clear();
    this.texts.set(text, text);
    return text;
  }
}
