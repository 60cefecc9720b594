import type { Logger, Resource } from "coredns-ts";
import type { Access } from "./api/access.ts";
import { ApiClient } from "./api/client.ts";
import { type Collection, Reflector } from "./api/reflector.ts";
import type { Limits } from "./api/throttle.ts";
import type { ApiObject } from "./api/types.ts";
import type { ClusterMetrics } from "./metrics.ts";
import { Store } from "./store/store.ts";

/** What is read from the API server. Blocks and configurations that agree on this share one `Cluster`. */
export interface Scope {
  labels?: string;
  namespaceLabels?: string;
  hasEndpoints: boolean;
  hasPods: boolean;
  hasImports: boolean;
  usesPodNames: boolean;
  readonly limits: Limits;
}

/** A pod that has ended keeps its address in the API, while another may have it by now. */
const LIVE_PODS = "status.phase!=Succeeded,status.phase!=Failed,status.phase!=Unknown";

/** A store, and the watches that keep it current. */
export class Cluster implements Resource {
  readonly store: Store;
  /** The collections that have not been listed yet. */
  readonly awaited: Set<Collection>;
  private client: ApiClient | undefined = undefined;
  private readonly waiting = new Set<() => void>();

  constructor(
    private readonly access: Access,
    private readonly scope: Scope,
    private readonly metrics: ClusterMetrics,
    private readonly log: Logger,
  ) {
    this.store = new Store(scope.usesPodNames, metrics);
    this.awaited = new Set(collectionsOf(scope, this.store));
  }

  get isSynced(): boolean {
    return this.awaited.size === 0;
  }

  open(): void {
    this.client = new ApiClient(this.access, this.scope.limits, this.metrics);
    for (const collection of this.awaited) {
      new Reflector(this.client, collection, this.log).run(() => {
        this.awaited.delete(collection);
        if (this.isSynced) for (const wake of this.waiting) wake();
      });
    }
  }

  close(): void {
    this.client?.close();
  }

  /** Resolves when every collection has been listed, or when the time is up. */
  async synced(timeoutMs: number): Promise<void> {
    if (this.isSynced) return;
    await new Promise<void>((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        this.waiting.delete(wake);
        resolve();
      };
      const timer = setTimeout(wake, timeoutMs);
      this.waiting.add(wake);
    });
  }

  async node(name: string): Promise<ApiObject> {
    if (!this.client) throw new Error("the plugin has not started");
    return this.client.get(`/api/v1/nodes/${encodeURIComponent(name)}`);
  }
}

function* collectionsOf(scope: Scope, store: Store): Generator<Collection> {
  const selectors = { labelSelector: scope.labels };
  yield { path: "/api/v1/namespaces", selectors: { labelSelector: scope.namespaceLabels }, mirror: store.namespaces };
  yield { path: "/api/v1/services", selectors, mirror: store.own.services };
  if (scope.hasEndpoints) yield { path: "/apis/discovery.k8s.io/v1/endpointslices", selectors, mirror: store.slices };
  if (scope.hasPods) {
    yield { path: "/api/v1/pods", selectors: { ...selectors, fieldSelector: LIVE_PODS }, mirror: store.pods };
  }
  if (scope.hasImports) {
    yield { path: "/apis/multicluster.x-k8s.io/v1alpha1/serviceimports", selectors, mirror: store.imported.services };
  }
}
