import { NOWHERE } from "./arena.ts";

const FIRST_SLOTS = 8;
/** A table of this many slots is split in shards, which grow one at a time, so that no growth takes long. */
const SPLIT_SLOTS = 2 ** 14;
const SHARD_SHIFT = 22;
const SHARDS = 256;

/** Addresses by 30-bit hash, with linear probing. A slot is a hash and an address. */
export class HashIndex {
  private shards = [new Uint32Array(2 * FIRST_SLOTS)];
  private counts = [0];

  /** Tells apart names with the same hash. */
  constructor(private readonly isNamed: (address: number, name: Uint8Array, at: number) => boolean) {}

  get(hash: number, name: Uint8Array, at: number): number {
    const slots = this.shards[this.shardOf(hash)];
    for (let mask = slots.length - 1, i = (hash << 1) & mask; ; i = (i + 2) & mask) {
      const address = slots[i + 1];
      if (address === NOWHERE || (slots[i] === hash && this.isNamed(address, name, at))) return address;
    }
  }

  add(hash: number, address: number): void {
    const shard = this.shardOf(hash);
    const slots = this.shards[shard];
    const mask = slots.length - 1;
    let i = (hash << 1) & mask;
    while (slots[i + 1] !== NOWHERE) i = (i + 2) & mask;
    slots[i] = hash;
    slots[i + 1] = address;
    if (++this.counts[shard] > 0.7 * (slots.length / 2)) this.grow(shard);
  }

  private shardOf(hash: number): number {
    return (hash >>> SHARD_SHIFT) & (this.shards.length - 1);
  }

  private grow(shard: number): void {
    const old = this.shards[shard];
    if (this.shards.length === 1 && old.length === 2 * SPLIT_SLOTS) {
      this.shards = Array.from({ length: SHARDS }, () => new Uint32Array((4 * old.length) / SHARDS));
      this.counts = this.shards.map(() => 0);
    } else {
      this.shards[shard] = new Uint32Array(2 * old.length);
      this.counts[shard] = 0;
    }
    for (let i = 0; i < old.length; i += 2) if (old[i + 1] !== NOWHERE) this.add(old[i], old[i + 1]);
  }
}
