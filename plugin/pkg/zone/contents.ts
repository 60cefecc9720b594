import { Type } from "coredns-ts/dns";
import { NOWHERE, offsetOf } from "./arena.ts";
import { compareWireNames, hashLabel, Labels } from "./names.ts";
import { NO_RRSETS, type Node } from "./node.ts";
import { Overlay } from "./overlay.ts";
import { STEPS, type Work } from "./slices.ts";
import { CHAIN_TYPES, type Chains, type ChainType, sorted, Table } from "./table.ts";

// Scratch space, used only within one call.
const labels = new Labels();

/** How many of `count` nodes in canonical order lie at or before a name. */
function rank(count: number, nodeAt: (index: number) => Node, name: Uint8Array, at: number): number {
  let low = 0;
  for (let high = count; low < high; ) {
    const middle = (low + high) >>> 1;
    const node = nodeAt(middle);
    if (compareWireNames(node.name, node.nameAt, name, at) <= 0) low = middle + 1;
    else high = middle;
  }
  return low;
}

function compareNodes(a: Node, b: Node): number {
  return compareWireNames(a.name, a.nameAt, b.name, b.nameAt);
}

function* ownersOf(nodes: readonly Node[], order: Uint32Array): Generator<string> {
  for (const index of order) yield nodes[index].owner;
}

/** The names of one version of a zone: a table, seen through an overlay of changes. It never changes. */
export class Contents {
  readonly apex: Node;

  constructor(
    readonly table: Table,
    readonly overlay = new Overlay(),
    /** The names that have joined a chain since the table was built, in canonical order. */
    private readonly joined: Chains<readonly Node[]> = { [Type.NSEC]: [], [Type.NSEC3]: [] },
  ) {
    this.apex = this.current(table.node(table.apex));
  }

  /** The name at `at`, whose parent is `parent`. */
  child(parent: Node, name: Uint8Array, at: number): Node | undefined {
    return this.get(hashLabel(parent.hash, name, at), name, at);
  }

  /** Exactly this name, even if a zone cut hides it. */
  find(name: Uint8Array, at: number): Node | undefined {
    const below = labels.splitBelow(name, at, this.table.origin);
    let hash = this.table.seed;
    for (let label = below - 1; label >= 0; label--) hash = hashLabel(hash, name, labels.offsets[label]);
    return below < 0 ? undefined : this.get(hash, name, at);
  }

  get(hash: number, name: Uint8Array, at: number): Node | undefined {
    const changed = this.overlay.get(hash, name, at);
    if (changed) return changed.exists ? changed : undefined;
    const entry = this.table.entryOf(hash, name, at);
    return entry === NOWHERE ? undefined : this.table.node(entry);
  }

  /** Every name, the apex first. */
  *nodes(): Generator<Node> {
    const { table } = this;
    for (let entry = table.apex; entry !== NOWHERE; entry = table.after(entry)) {
      const node = this.current(table.node(entry));
      if (node.exists) yield node;
    }
    for (const node of this.overlay.nodes()) {
      if (node.exists && table.entryOf(node.hash, node.name, node.nameAt) === NOWHERE) yield node;
    }
  }

  /** Every name, in canonical order. */
  *ordered(): Work<Iterable<string>> {
    const nodes: Node[] = [];
    for (const node of this.nodes()) if (nodes.push(node) % STEPS === 0) yield;
    const indexes = new Uint32Array(nodes.length).map((_, index) => index);
    return ownersOf(nodes, yield* sorted(indexes, (a, b) => compareNodes(nodes[a], nodes[b])));
  }

  /** The last owner in a chain that `accepts` takes and that is not after the name. The chain is a ring. */
  preceding(type: ChainType, name: Uint8Array, at: number, accepts: (node: Node) => boolean): Node | undefined {
    const { table } = this;
    const chain = table.chains[type];
    const joined = this.joined[type];
    const inTable = (index: number): Node => table.node(chain[index]);
    const inJoined = (index: number): Node => joined[index];
    const lastOf = (nodeAt: (index: number) => Node, count: number): Node | undefined => {
      for (let index = count - 1; index >= 0; index--) {
        const node = this.current(nodeAt(index));
        if (node.has(type) && accepts(node)) return node;
      }
      return undefined;
    };
    const later = (a: Node | undefined, b: Node | undefined): Node | undefined =>
      a && (!b || compareNodes(a, b) > 0) ? a : b;
    return (
      later(
        lastOf(inTable, rank(chain.length, inTable, name, at)),
        lastOf(inJoined, rank(joined.length, inJoined, name, at)),
      ) ?? later(lastOf(inTable, chain.length), lastOf(inJoined, joined.length))
    );
  }

  /** These contents with some names replaced. A node that does not exist removes its name. */
  *with(nodes: Iterable<Node>): Work<Contents> {
    const { table } = this;
    const joined = { ...this.joined };
    let { overlay } = this;
    for (const node of nodes) {
      overlay = overlay.with(node);
      for (const type of CHAIN_TYPES) {
        if (!node.has(type)) continue;
        const entry = table.entryOf(node.hash, node.name, node.nameAt);
        if (entry !== NOWHERE && table.node(entry).has(type)) continue;
        const index = rank(joined[type].length, (i) => joined[type][i], node.name, node.nameAt);
        if (index > 0 && compareNodes(joined[type][index - 1], node) === 0) continue;
        const own = joined[type] === this.joined[type] ? [...joined[type]] : (joined[type] as Node[]);
        own.splice(index, 0, node);
        joined[type] = own;
      }
      yield;
    }
    return new Contents(table, overlay, joined);
  }

  /** A table of the same names, which needs no overlay. It keeps the seed, so that nodes can move between the two. */
  *compacted(): Work<Table> {
    const table = new Table(this.table.origin, this.table.seed);
    let steps = 0;
    for (const node of this.nodes()) {
      const entry = steps === 0 ? table.apex : table.add(node.hash, node.name, node.nameAt);
      const { packed } = node;
      const data = table.data.allocate(packed.length);
      table.data.chunkOf(data).set(packed, offsetOf(data));
      table.setData(entry, data);
      table.addChildren(entry, node.children);
      table.link(entry);
      if (++steps % STEPS === 0) yield;
    }
    yield* table.seal();
    return table;
  }

  /** These contents on the table of `base`, which holds the same as this one's table with the overlay `absorbed`. */
  movedTo(base: Contents, absorbed: Overlay): Work<Contents> {
    return base.with(this.differingFrom(absorbed));
  }

  /** What these contents have at each name where their overlay and `other` differ. A name may come twice. */
  *differingFrom(other: Overlay): Generator<Node> {
    for (const nodes of [this.overlay.nodes(other), other.nodes(this.overlay)]) {
      for (const node of nodes) yield this.get(node.hash, node.name, node.nameAt) ?? node.with(NO_RRSETS, 0, 0);
    }
  }

  private current(node: Node): Node {
    return this.overlay.get(node.hash, node.name, node.nameAt) ?? node;
  }
}
