import { getHeapStatistics } from "node:v8";
import { LRUCache } from "lru-cache";
import { type Entry, type EntryType, ticks, typeOf } from "./entry.ts";

const MIN_CAPACITY = 1024;
/** Half of what a Map can hold, which leaves it room for its deleted slots. */
const MAX_CAPACITY = 2 ** 23;
/** The bytes that each unit of capacity stands for. A larger entry takes the room of several. */
const SLOT_BYTES = 2048;
/** About what an entry costs besides its key and its reply. */
const OVERHEAD_BYTES = 256;
const MAX_SHARE_OF_HEAP = 1 / 4;

/** lru-cache allocates all of its `max` at once. So the count is bounded by bytes too: no entry weighs under a slot. */
function boundedLru(wanted: number): LRUCache<string, Entry> {
  const capacity = Math.min(Math.max(wanted, MIN_CAPACITY), MAX_CAPACITY);
  const slot = Math.min(SLOT_BYTES, Math.ceil((getHeapStatistics().heap_size_limit * MAX_SHARE_OF_HEAP) / capacity));
  return new LRUCache({
    maxSize: capacity * slot,
    sizeCalculation: (entry, key) => Math.max(slot, OVERHEAD_BYTES + key.length + entry.reply.length),
  });
}

/** The entries of one cache, by `questionKey`. A key has at most one, so that a denial and an answer never compete. */
export class Store {
  private readonly success: LRUCache<string, Entry>;
  private readonly denial: LRUCache<string, Entry>;
  private readonly staleTicks: number;

  constructor(successCapacity: number, denialCapacity: number, staleMs: number) {
    this.success = boundedLru(successCapacity);
    this.denial = boundedLru(denialCapacity);
    this.staleTicks = ticks(staleMs);
  }

  /** The entry, fresh or stale, if it may still be served. */
  get(key: string, now: number): Entry | undefined {
    const entry = this.success.get(key) ?? this.denial.get(key);
    if (entry === undefined || entry.isUsable(now, this.staleTicks)) return entry;
    this.delete(key);
    return undefined;
  }

  /** Returns how many entries were evicted to make room. */
  set(key: string, entry: Entry): number {
    this.delete(key);
    const entries = this[typeOf(entry.kind)];
    const wanted = entries.size + 1;
    return wanted - entries.set(key, entry).size;
  }

  delete(key: string): void {
    if (!this.success.delete(key)) this.denial.delete(key);
  }

  count(type: EntryType): number {
    return this[type].size;
  }
}
