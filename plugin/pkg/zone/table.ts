// Each name has an entry: its hash (4 bytes), the address of its data (4), the count of its children (4), the name.
import { Type } from "coredns-ts/dns";
import { Arena, offsetOf, put } from "./arena.ts";
import { HashIndex } from "./hash-index.ts";
import { compareWireNames, nameEnd, type Origin, sameName } from "./names.ts";
import { Node } from "./node.ts";
import { STEPS, type Work } from "./slices.ts";

const DATA_AT = 4;
const CHILDREN_AT = 8;
const NAME_AT = 12;

/** The types whose owners form a chain in canonical order. */
export const CHAIN_TYPES = [Type.NSEC, Type.NSEC3] as const;
export type ChainType = (typeof CHAIN_TYPES)[number];
export type Chains<T> = Record<ChainType, T>;

const NO_ENTRIES = new Uint32Array(0);

/** The bulk of a zone: names and RRsets in large buffers. It is filled once, and never changes after `seal`. */
export class Table {
  readonly data = new Arena();
  readonly apex: number;
  /** The entries that own a record of each type, in canonical order. */
  readonly chains: Chains<Uint32Array> = { [Type.NSEC]: NO_ENTRIES, [Type.NSEC3]: NO_ENTRIES };
  /** How many names it has. */
  size = 0;
  private readonly linked: Chains<number> = { [Type.NSEC]: 0, [Type.NSEC3]: 0 };
  private readonly entries = new Arena();
  private readonly index = new HashIndex((entry, name, at) =>
    sameName(this.entries.chunkOf(entry), offsetOf(entry) + NAME_AT, name, at),
  );

  constructor(
    readonly origin: Origin,
    readonly seed: number,
  ) {
    this.apex = this.add(seed, origin.wire, 0);
  }

  /** The entry of a name, or `NOWHERE`. */
  entryOf(hash: number, name: Uint8Array, at: number): number {
    return this.index.get(hash, name, at);
  }

  /** The entry that was added after this one, or `NOWHERE`. */
  after(entry: number): number {
    const at = offsetOf(entry);
    return this.entries.after(entry, nameEnd(this.entries.chunkOf(entry), at + NAME_AT) - at);
  }

  node(entry: number): Node {
    const bytes = this.entries.chunkOf(entry);
    const at = offsetOf(entry);
    const data = bytes.readUInt32LE(at + DATA_AT);
    const children = bytes.readInt32LE(at + CHILDREN_AT);
    return new Node(bytes.readInt32LE(at), bytes, at + NAME_AT, this.data.chunkOf(data), offsetOf(data), children);
  }

  add(hash: number, name: Uint8Array, nameAt: number): number {
    const end = nameEnd(name, nameAt);
    const entry = this.entries.allocate(NAME_AT + end - nameAt);
    const bytes = this.entries.chunkOf(entry);
    bytes.writeInt32LE(hash, offsetOf(entry));
    put(bytes, offsetOf(entry) + NAME_AT, name, nameAt, end);
    this.index.add(hash, entry);
    this.size++;
    return entry;
  }

  addChildren(entry: number, count: number): void {
    const bytes = this.entries.chunkOf(entry);
    const at = offsetOf(entry) + CHILDREN_AT;
    bytes.writeInt32LE(bytes.readInt32LE(at) + count, at);
  }

  dataOf(entry: number): number {
    return this.entries.chunkOf(entry).readUInt32LE(offsetOf(entry) + DATA_AT);
  }

  setData(entry: number, address: number): void {
    this.entries.chunkOf(entry).writeUInt32LE(address, offsetOf(entry) + DATA_AT);
  }

  /** Notes an entry whose data is final, if it belongs in a chain. */
  link(entry: number): void {
    const node = this.node(entry);
    for (const type of CHAIN_TYPES) {
      if (!node.has(type)) continue;
      const chain = this.chains[type];
      if (this.linked[type] === chain.length) {
        this.chains[type] = new Uint32Array(2 * chain.length + 8);
        this.chains[type].set(chain);
      }
      this.chains[type][this.linked[type]++] = entry;
    }
  }

  /** Sorts the chains, which are all that is ever needed in order. */
  *seal(): Work<void> {
    const { entries } = this;
    const compare = (a: number, b: number): number =>
      compareWireNames(entries.chunkOf(a), offsetOf(a) + NAME_AT, entries.chunkOf(b), offsetOf(b) + NAME_AT);
    for (const type of CHAIN_TYPES) {
      if (this.linked[type] === 0) continue;
      this.chains[type] = yield* sorted(this.chains[type].subarray(0, this.linked[type]), compare);
    }
  }
}

/** A merge sort that can pause. Signers write zones in order, and such a list costs one comparison for each item. */
export function* sorted(items: Uint32Array, compare: (a: number, b: number) => number): Work<Uint32Array> {
  const { length } = items;
  const spare = new Uint32Array(length);
  let steps = 0;
  for (let width = 1; width < length; width *= 2) {
    for (let start = 0; start + width < length; start += 2 * width) {
      if (++steps % STEPS === 0) yield;
      const middle = start + width;
      if (compare(items[middle - 1], items[middle]) <= 0) continue;
      const end = Math.min(middle + width, length);
      for (let i = start; i < middle; i++) spare[i] = items[i];
      for (let left = start, right = middle, to = start; left < middle; to++) {
        items[to] = right < end && compare(items[right], spare[left]) < 0 ? items[right++] : spare[left++];
        if (++steps % STEPS === 0) yield;
      }
    }
  }
  return items;
}
