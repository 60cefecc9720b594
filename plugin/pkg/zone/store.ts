import type { Overlay } from "./overlay.ts";
import { atOnce, inSlices } from "./slices.ts";
import type { Table } from "./table.ts";
import type { Zone } from "./zone.ts";

const MIN_OVERLAY = 1024;
const MAX_OVERLAY = 250_000;

function needsCompacting({ contents }: Zone): boolean {
  return contents.overlay.size > Math.min(Math.max(MIN_OVERLAY, contents.table.size / 8), MAX_OVERLAY);
}

/** Holds the version of a zone that is served, and folds its changes into a new table now and then, in slices. */
export class ZoneStore {
  private current: Zone | undefined;
  private readonly listeners = new Set<() => void>();
  private readonly closed = new AbortController();
  /** What became of each table that is still in use. A version that was made from it can be set at any time. */
  private readonly successors = new WeakMap<Table, { table: Table; absorbed: Overlay }>();
  private compaction: Promise<void> | undefined;

  /** `origin` is in lower case, with its closing dot. */
  constructor(readonly origin: string) {}

  /** Undefined while there is no data, which makes queries fail. */
  get zone(): Zone | undefined {
    return this.current;
  }

  /** Serves this version from now on. */
  set(zone: Zone | undefined): void {
    if (zone === this.current) return;
    this.current = zone && this.onNewestTable(zone);
    this.compactIfDue();
    for (const listener of this.listeners) listener();
  }

  /** Calls `listener` after each `set`, until the function that this returns is called. */
  onChange(listener: () => void): () => void {
    this.listeners.add(listener);
    return () => void this.listeners.delete(listener);
  }

  /** Resolves when no compaction is under way. */
  async settled(): Promise<void> {
    while (this.compaction) await this.compaction;
  }

  /** Ends the work in the background, for good. */
  close(): void {
    this.closed.abort();
  }

  private onNewestTable(zone: Zone): Zone {
    const next = this.successors.get(zone.contents.table);
    return next ? this.onNewestTable(zone.storedAs(atOnce(zone.contents.movedTo(next.table, next.absorbed)))) : zone;
  }

  private compactIfDue(): void {
    if (this.compaction || !this.current || !needsCompacting(this.current)) return;
    const { contents } = this.current;
    this.compaction = inSlices(contents.compacted(), this.closed.signal).then(
      (table) => {
        this.successors.set(contents.table, { table, absorbed: contents.overlay });
        this.current &&= this.onNewestTable(this.current);
        this.compaction = undefined;
        this.compactIfDue();
      },
      // The zone is whole without it, and the next change tries again.
      () => (this.compaction = undefined),
    );
  }
}
