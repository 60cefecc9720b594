// A cluster of any size, with 15 endpoints for each service. Every tenth service is headless.
import { endpoint, type KubeObject, namespace, service, slice } from "./objects.ts";

export const ENDPOINTS_EACH = 15;
const NAMESPACES = 100;

const idOf = (index: number): string => `team-${index % NAMESPACES}/service-${index}`;
const address = (first: number, n: number): string => `10.${first + (n >> 16)}.${(n >> 8) & 255}.${n & 255}`;

export const isHeadless = (index: number): boolean => index % 10 === 0;
export const nameOf = (index: number): string => `service-${index}.team-${index % NAMESPACES}.svc.cluster.local`;

/** The address that the first endpoint of a slice has after this change. */
export const changedAddress = (change: number): string => address(200, change);

export function sliceOf(index: number, change?: number): KubeObject {
  const endpoints = Array.from({ length: ENDPOINTS_EACH }, (_, i) => {
    const n = index * ENDPOINTS_EACH + i;
    const uid = `00000000-0000-4000-8000-${String(n).padStart(12, "0")}`;
    return endpoint(i === 0 && change !== undefined ? changedAddress(change) : address(128, n), {
      conditions: { ready: true, serving: true, terminating: false },
      targetRef: { kind: "Pod", namespace: `team-${index % NAMESPACES}`, name: `service-${index}-5d8f7c9b6-${i}`, uid },
      nodeName: `node-${n % 5000}.example.net`,
      zone: `europe-west-${n % 3}`,
    });
  });
  return slice(idOf(index), endpoints);
}

export function* population(services: number): Generator<KubeObject> {
  for (let i = 0; i < NAMESPACES; i++) yield namespace(`team-${i}`);
  for (let i = 0; i < services; i++) {
    yield service(idOf(i), { clusterIP: isHeadless(i) ? "None" : address(96, i) }, { app: `service-${i}` });
    yield sliceOf(i);
  }
}
