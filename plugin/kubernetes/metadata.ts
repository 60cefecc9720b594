import type { Context } from "coredns-ts";
import type { Config } from "./config.ts";
import { choiceOf, labelsBelow } from "./names.ts";
import type { PodRow } from "./store/rows.ts";

export function describeClient(ctx: Context, pod: PodRow): void {
  ctx.setMetadata("kubernetes/client-namespace", pod.namespace);
  ctx.setMetadata("kubernetes/client-pod-name", pod.name);
  for (const [key, value] of Object.entries(JSON.parse(pod.labels))) {
    ctx.setMetadata(`kubernetes/client-label/${key}`, String(value));
  }
}

/** A name that is neither a service's nor a pod's gets no labels. */
export function describeName(ctx: Context, name: string, zone: string, config: Config): void {
  const labels = labelsBelow(name, zone);
  const kind = labels.pop();
  if (kind !== "svc" && kind !== "pod") return;
  const isMulticluster = config.multicluster.has(zone);
  const choice = choiceOf(labels, isMulticluster ? "multicluster" : config.isZonal ? "zonal" : "plain");
  if (!choice) return;
  ctx.setMetadata("kubernetes/kind", kind);
  ctx.setMetadata("kubernetes/namespace", labels.at(-1) ?? "");
  ctx.setMetadata("kubernetes/service", labels.at(-2) ?? "");
  ctx.setMetadata("kubernetes/endpoint", choice.endpoint ?? "");
  ctx.setMetadata("kubernetes/port-name", choice.port?.slice(1) ?? "");
  ctx.setMetadata("kubernetes/protocol", choice.protocol?.slice(1) ?? "");
  if (isMulticluster) ctx.setMetadata("kubernetes/cluster", choice.cluster ?? "");
  if (config.isZonal) ctx.setMetadata("kubernetes/zone", choice.zone ?? "");
}
