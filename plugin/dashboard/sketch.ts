import { randomInt } from "node:crypto";

const BUCKETS = 256;
const WAYS = 4;
const FNV_PRIME = 0x01000193;

/**
 * Finds the frequent keys of a stream in fixed memory, by Misra and Gries's method within each bucket: a key that finds
 * no place takes one off the count of each that has one. A count is thus never too high, and a key that makes up over a
 * fifth of its bucket's traffic is always there.
 */
export class Sketch {
  private readonly counts = new Float64Array(BUCKETS * WAYS);
  private readonly hashes = new Int32Array(BUCKETS * WAYS);
  private readonly sizes = new Uint8Array(BUCKETS * WAYS);
  private readonly keys: Uint8Array;
  /** So that a stranger cannot aim at a bucket. */
  private readonly seed = randomInt(2 ** 30);

  /** `keySize` is the most bytes that a key has, up to 255. */
  constructor(private readonly keySize: number) {
    this.keys = new Uint8Array(BUCKETS * WAYS * keySize);
  }

  add(bytes: Uint8Array, at: number, size: number): void {
    const { counts, hashes, keys } = this;
    let hash = this.seed;
    for (let i = 0; i < size; i++) hash = Math.imul(hash ^ bytes[at + i], FNV_PRIME);
    const first = (Math.imul(hash ^ (hash >>> 15), 0x85ebca6b) >>> 24) * WAYS;
    let free = -1;
    for (let slot = first; slot < first + WAYS; slot++) {
      if (counts[slot] === 0) free = slot;
      else if (hashes[slot] === hash && this.holds(slot, bytes, at, size)) {
        counts[slot]++;
        return;
      }
    }
    if (free < 0) {
      for (let slot = first; slot < first + WAYS; slot++) counts[slot]--;
      return;
    }
    counts[free] = 1;
    hashes[free] = hash;
    this.sizes[free] = size;
    for (let i = 0, to = free * this.keySize; i < size; i++) keys[to + i] = bytes[at + i];
  }

  /** The keys with the highest counts. Their bytes hold only until the next `add`. */
  top(limit: number): [key: Uint8Array, count: number][] {
    const { counts, keys, keySize, sizes } = this;
    return [...counts.keys()]
      .filter((slot) => counts[slot] > 0)
      .sort((a, b) => counts[b] - counts[a])
      .slice(0, limit)
      .map((slot) => [keys.subarray(slot * keySize, slot * keySize + sizes[slot]), counts[slot]]);
  }

  clear(): void {
    this.counts.fill(0);
  }

  private holds(slot: number, bytes: Uint8Array, at: number, size: number): boolean {
    if (this.sizes[slot] !== size) return false;
    for (let i = 0, own = slot * this.keySize; i < size; i++) if (this.keys[own + i] !== bytes[at + i]) return false;
    return true;
  }
}
