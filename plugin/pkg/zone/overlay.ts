import { sameName } from "./names.ts";
import type { Node } from "./node.ts";

const BITS = 4;
const WIDTH = 2 ** BITS;
const DEPTH = 4;

/** Above the last level its items are branches, and at the last they are nodes. */
type Branch = readonly (Branch | Node | undefined)[];

const EMPTY: Branch = [];

function below(branch: Branch, index: number): Branch {
  return (branch[index] as Branch | undefined) ?? EMPTY;
}

function indexAt(hash: number, level: number): number {
  return (hash >>> (level * BITS)) % WIDTH;
}

function inserted(branch: Branch, level: number, node: Node, replaced: Node | undefined): Branch {
  if (level === DEPTH) return [...branch.filter((other) => other !== replaced), node];
  const index = indexAt(node.hash, level);
  const copy = [...branch];
  copy[index] = inserted(below(branch, index), level + 1, node, replaced);
  return copy;
}

function* unshared(branch: Branch, other: Branch, level: number): Generator<Node> {
  if (branch === other || branch === EMPTY) return;
  if (level === DEPTH) yield* branch.filter((node) => !other.includes(node)) as Node[];
  else for (let i = 0; i < WIDTH; i++) yield* unshared(below(branch, i), below(other, i), level + 1);
}

/** The names that have changed since a table was built. It is a hash trie whose versions share what they can. */
export class Overlay {
  constructor(
    private readonly root = EMPTY,
    readonly size = 0,
  ) {}

  get(hash: number, name: Uint8Array, at: number): Node | undefined {
    if (this.size === 0) return undefined;
    let branch = this.root;
    for (let level = 0; level < DEPTH; level++) branch = below(branch, indexAt(hash, level));
    for (const node of branch as readonly Node[]) {
      if (node.hash === hash && sameName(node.name, node.nameAt, name, at)) return node;
    }
    return undefined;
  }

  with(node: Node): Overlay {
    const replaced = this.get(node.hash, node.name, node.nameAt);
    return new Overlay(inserted(this.root, 0, node, replaced), this.size + (replaced ? 0 : 1));
  }

  /** Its nodes, but for those that it shares with `other`. */
  nodes(other = new Overlay()): Iterable<Node> {
    return unshared(this.root, other.root, 0);
  }
}
