import type { ApiObject } from "../api/types.ts";
import type { ClusterMetrics } from "../metrics.ts";
import { NONE, type PodRow, RowMaker, type ServiceRow, type SliceRow } from "./rows.ts";
import { Index, Table } from "./table.ts";

/** Services with their slices, both by the service's key: the cluster's own, or those that it imports. */
export interface Catalog {
  readonly services: Table<ServiceRow>;
  readonly slices: Index<SliceRow>;
}

/** Hears of each namespace, service key and address whose records may have changed. */
export interface ChangeListener {
  changed(subject: string): void;
}

const TRIGGER_TIME = "endpoints.kubernetes.io/last-change-trigger-time";

/** What DNS needs of a cluster, indexed. The work for a change depends on the object alone. */
export class Store {
  readonly namespaces: Table<string>;
  readonly slices: Table<SliceRow>;
  readonly pods: Table<PodRow>;
  readonly own: Catalog;
  readonly imported: Catalog;
  readonly servicesByIP: Index<ServiceRow> = new Index(({ hosts, externalHosts }) => [...hosts, ...externalHosts]);
  readonly slicesByIP: Index<SliceRow> = new Index((slice) => (slice.cluster === undefined ? ipsOf(slice) : NONE));
  readonly podsByIP: Index<PodRow> = new Index(({ ips }) => ips);
  readonly listeners: Set<ChangeListener> = new Set();
  private lastSerial = 0;
  private hasChanged = true;

  constructor(
    usesPodNames: boolean,
    private readonly metrics: ClusterMetrics,
  ) {
    const maker = new RowMaker(usesPodNames);
    const catalog = (isImported: boolean): Catalog => ({
      services: new Table(
        (object) => maker.service(object),
        (old, row) => this.serviceChanged(old, row, isImported),
      ),
      slices: new Index(({ service, cluster }) => ((cluster !== undefined) === isImported ? [service] : NONE)),
    });
    this.own = catalog(false);
    this.imported = catalog(true);
    this.namespaces = new Table(
      ({ metadata }) => metadata.name,
      (old, name) => this.announce([name ?? old]),
    );
    this.slices = new Table(
      (object) => maker.slice(object),
      (old, row, news) => this.sliceChanged(old, row, news),
    );
    this.pods = new Table(
      (object) => maker.pod(object),
      (old, row) => this.podsByIP.replace(old, row),
    );
  }

  /** Follows the clock and never passes it, so that it grows across restarts. A change raises it within a second. */
  serial(): number {
    if (!this.hasChanged) return this.lastSerial;
    const now = Math.floor(Date.now() / 1000);
    if (now > this.lastSerial) {
      this.lastSerial = now;
      this.hasChanged = false;
    }
    return this.lastSerial;
  }

  private serviceChanged(old: ServiceRow | undefined, row: ServiceRow | undefined, isImported: boolean): void {
    if (!isImported) this.servicesByIP.replace(old, row);
    for (const each of [old, row]) if (each) this.announce([each.key, ...each.hosts, ...each.externalHosts]);
  }

  private sliceChanged(old: SliceRow | undefined, row: SliceRow | undefined, news: ApiObject | undefined): void {
    for (const index of [this.own.slices, this.imported.slices, this.slicesByIP]) index.replace(old, row);
    // The PTR record of an address that a slice had depends on the slice's service, so only new ones are named.
    const had = new Set(old && old.service === row?.service && old.cluster === row.cluster ? ipsOf(old) : NONE);
    this.announce([old?.service, row?.service, ...(row ? ipsOf(row) : NONE).filter((ip) => !had.has(ip))]);

    const triggeredAt = Date.parse(news?.metadata.annotations?.[TRIGGER_TIME] ?? "");
    const service = row && this.own.services.rows.get(row.service);
    if (!service || Number.isNaN(triggeredAt)) return;
    // Only the controller of services with a selector sets the annotation.
    const kind = service.kind === "headless" ? "headless_with_selector" : "cluster_ip";
    this.metrics.programming.with({ service_kind: kind }).observe(Math.max(0, Date.now() - triggeredAt) / 1000);
  }

  private announce(subjects: readonly (string | undefined)[]): void {
    this.hasChanged = true;
    for (const listener of this.listeners) for (const subject of subjects) if (subject) listener.changed(subject);
  }
}

function ipsOf({ endpoints }: SliceRow): string[] {
  return endpoints.map(({ ip }) => ip);
}
