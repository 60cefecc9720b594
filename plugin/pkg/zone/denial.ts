// Which NSEC or NSEC3 records of a signed zone prove that something does not exist.
import { nsec3Hash, Type } from "coredns-ts/dns";
import type { Contents } from "./contents.ts";
import { parentAt, prefixed, sameName } from "./names.ts";
import { NONE, type Node } from "./node.ts";
import { type Match, wildcardBelow } from "./search.ts";
import type { ChainType } from "./table.ts";

/** Each method gives the owners of the records that make the proof. */
export interface Prover {
  readonly type: ChainType;
  /** That the name has no more types than it has. */
  types(name: Uint8Array, at: number): (Node | undefined)[];
  /** That the name does not exist, so that a wildcard was right to answer. */
  expansion(match: Match): (Node | undefined)[];
  /** That the name does not exist, and that the wildcard does not either or lacks the type. */
  absence(match: Match): (Node | undefined)[];
}

/** RFC 4035, section 3.1.3. */
class NsecProver implements Prover {
  readonly type = Type.NSEC;

  constructor(private readonly contents: Contents) {}

  types(name: Uint8Array, at: number): (Node | undefined)[] {
    return [this.contents.preceding(this.type, name, at, () => true)];
  }

  expansion({ name, nameAt }: Match): (Node | undefined)[] {
    return this.types(name, nameAt);
  }

  absence(match: Match): (Node | undefined)[] {
    return [...this.expansion(match), ...this.types(wildcardBelow(match.name, match.reachedAt), 0)];
  }
}

// The fields with which both NSEC3 and NSEC3PARAM records start (RFC 5155, sections 3.2 and 4.2).
const FLAGS_AT = 1;
const ITERATIONS_AT = 2;
const SALT_LENGTH_AT = 4;
const SALT_AT = 5;
const SHA1 = 1;

/** RFC 5155, section 7.2. */
class Nsec3Prover implements Prover {
  readonly type = Type.NSEC3;
  private readonly iterations: number;
  private readonly salt: Buffer;

  constructor(
    private readonly contents: Contents,
    private readonly parameters: Buffer,
  ) {
    this.iterations = parameters.readUInt16BE(ITERATIONS_AT);
    this.salt = parameters.subarray(SALT_AT, SALT_AT + parameters[SALT_LENGTH_AT]);
  }

  get hasChain(): boolean {
    return this.matching(this.contents.table.origin.wire, 0) !== undefined;
  }

  types(name: Uint8Array, at: number): (Node | undefined)[] {
    return this.closestEncloser(name, at, at).proof;
  }

  expansion({ name, nextCloserAt }: Match): (Node | undefined)[] {
    return [this.covering(name, nextCloserAt)];
  }

  absence({ name, reachedAt, nextCloserAt }: Match): (Node | undefined)[] {
    const { proof, encloserAt } = this.closestEncloser(name, reachedAt, nextCloserAt);
    return [...proof, this.covering(wildcardBelow(name, encloserAt), 0)];
  }

  /** With opt-out a name may have no NSEC3, and the proof is that of the closest encloser that has one. */
  private closestEncloser(
    name: Uint8Array,
    from: number,
    nextCloser: number,
  ): { proof: (Node | undefined)[]; encloserAt: number } {
    for (let at = from, below = nextCloser; ; below = at, at = parentAt(name, at)) {
      const node = this.matching(name, at);
      if (!node && !sameName(this.contents.table.origin.wire, 0, name, at)) continue;
      return { proof: below === at ? [node] : [node, this.covering(name, below)], encloserAt: at };
    }
  }

  private matching(name: Uint8Array, at: number): Node | undefined {
    const node = this.contents.find(this.hashed(name, at), 0);
    return node && this.isInChain(node) ? node : undefined;
  }

  /** The record that covers the name, or else matches it. */
  private covering(name: Uint8Array, at: number): Node | undefined {
    return this.contents.preceding(this.type, this.hashed(name, at), 0, (node) => this.isInChain(node));
  }

  /** A zone has two chains while its parameters change. */
  private isInChain(node: Node): boolean {
    const set = node.find(Type.NSEC3);
    if (set === NONE) return false;
    const at = node.firstRecord(set);
    return this.parameters.every((byte, i) => i === FLAGS_AT || node.data[at + i] === byte);
  }

  /** RFC 5155, section 5. */
  private hashed(name: Uint8Array, at: number): Buffer {
    const hash = nsec3Hash(name.subarray(at), { iterations: this.iterations, salt: this.salt });
    return prefixed(Buffer.from([hash.length, ...Buffer.from(hash)]), this.contents.table.origin.wire, 0);
  }
}

function chooseProver(contents: Contents): Prover | undefined {
  for (const { rdata } of contents.apex.records(Type.NSEC3PARAM)) {
    if (rdata.length < SALT_AT || rdata[0] !== SHA1 || rdata[FLAGS_AT] !== 0) continue;
    const prover = new Nsec3Prover(contents, rdata);
    if (prover.hasChain) return prover;
  }
  return contents.apex.has(Type.NSEC) ? new NsecProver(contents) : undefined;
}

const provers = new WeakMap<Contents, Prover | undefined>();

/** Undefined for a zone that has no chain. */
export function proverOf(contents: Contents): Prover | undefined {
  if (!provers.has(contents)) provers.set(contents, chooseProver(contents));
  return provers.get(contents);
}
