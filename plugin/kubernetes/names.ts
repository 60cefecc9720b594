// The names of the Kubernetes DNS-Based Service Discovery specification, version 1.1.0.
import { splitLabels } from "coredns-ts/dns";
import { canonicalIP, type Endpoint, type SliceRow } from "./store/rows.ts";

/** What the labels to the left of `SERVICE.NAMESPACE` choose of a service. With none, all of it. */
export interface Choice {
  /** With their underscores. */
  readonly port?: string;
  readonly protocol?: string;
  readonly endpoint?: string;
  /** The cluster that an endpoint is imported from. */
  readonly cluster?: string;
  /** A topology zone, and whether other zones may stand in when it has no endpoint. */
  readonly zone?: string;
  readonly widens?: boolean;
}

export type Grammar = "plain" | "zonal" | "multicluster";

const WHOLE: Choice = {};

/** The labels of a name to the left of its zone. */
export function labelsBelow(name: string, zone: string): string[] {
  const relative = zone === "." ? name : name.slice(0, name.length - zone.length);
  if (relative.length < 2) return [];
  return relative.includes("\\") ? splitLabels(relative) : relative.slice(0, -1).split(".");
}

/** `SERVICE.NAMESPACE` of a name below `svc.ZONE`. */
export function serviceKeyOf(name: string, zone: string): string | undefined {
  const end = name.length - (zone === "." ? 0 : zone.length) - ".svc.".length;
  if (end < 0 || !name.startsWith(".svc.", end)) return undefined;
  return name.slice(name.lastIndexOf(".", name.lastIndexOf(".", end - 1) - 1) + 1, end);
}

/** Reads all labels but the last two, which are the service and its namespace. Undefined if they mean nothing. */
export function choiceOf(labels: readonly string[], grammar: Grammar): Choice | undefined {
  const count = labels.length - 2;
  if (count <= 0) return WHOLE;
  const [first, second] = labels;
  if (grammar === "zonal" && labels[count - 1] === "_zone") {
    const verb = count > 1 ? labels[count - 2] : "pin";
    if (verb !== "pin" && verb !== "prefer") return undefined;
    return { zone: labels.slice(0, Math.max(0, count - 2)).join("."), widens: verb === "prefer" && count > 2 };
  }
  if (first.startsWith("_")) {
    if (count === 1) return { protocol: first };
    return count === 2 ? { port: first, protocol: second } : undefined;
  }
  if (grammar === "multicluster") return { endpoint: first, cluster: labels.slice(1, count).join(".") };
  return count === 1 ? { endpoint: first } : undefined;
}

/** The address that a label such as `10-0-0-1` or `2001-db8--1` stands for. */
export function undashed(label: string): string | undefined {
  return canonicalIP(label.replaceAll("-", ".")) ?? canonicalIP(label.replaceAll("-", ":"));
}

/** The name of an endpoint below that of its service. A host name neither starts nor ends with a dash (RFC 1123). */
export function endpointName({ hostname, ip }: Endpoint, { cluster }: SliceRow, serviceName: string): string {
  const label = hostname ?? ip.replace(/[.:]/g, "-").replace(/^-/, "0-").replace(/-$/, "-0");
  return cluster ? `${label}.${cluster}.${serviceName}` : `${label}.${serviceName}`;
}

/** Whether a name with no escapes is short enough for DNS. */
export function fits(name: string): boolean {
  return name.length < 255;
}
