import { encodeName, isSubdomain, normalizeName, type RR, Type } from "coredns-ts/dns";
import { unpooled } from "../unpooled.ts";
import type { Contents } from "./contents.ts";
import { Changes } from "./difference.ts";
import { Draft, malformed, rdataKey, unfit } from "./draft.ts";
import { ZoneError } from "./error.ts";
import { hashLabel, Labels } from "./names.ts";
import { NO_RRSETS, Node } from "./node.ts";
import { Overlay } from "./overlay.ts";
import type { Work } from "./slices.ts";

/** Deletions and then additions, which happen all or not at all. A `ZoneDifference` is one. */
export interface ZoneChange {
  /** Each must be in the zone, with whatever TTL. */
  readonly deleted?: readonly RR[];
  /** Each gives its TTL to its whole RRset. One that is there already does no more than that. */
  readonly added?: readonly RR[];
  /** The new SOA. */
  readonly to?: RR;
}

interface Edit {
  readonly deleted: RR[];
  readonly added: RR[];
}

function setKey({ type, rdata }: RR): string {
  return type === Type.RRSIG ? `${type} ${rdata.toString("hex", 0, 2)}` : String(type);
}

/** The packed RRsets of a name after an edit. */
function edited(owner: string, records: readonly RR[], { deleted, added }: Edit, isApex: boolean): Buffer {
  const kept = new Map(records.map((rr) => [rdataKey(rr), rr]));
  const absent = deleted.find((rr) => !kept.has(rdataKey(rr)));
  if (absent) throw new ZoneError(`cannot delete a record that the zone does not have: ${absent}`);
  for (const rr of deleted) kept.delete(rdataKey(rr));
  const ttls = new Map(added.map((rr) => [setKey(rr), rr.ttl]));
  const draft = new Draft();
  for (const [index, rr] of [...kept.values(), ...added].entries()) {
    draft.add(rr.type, ttls.get(setKey(rr)) ?? rr.ttl, rr.rdata, 0, rr.rdata.length, index);
  }
  const fault = draft.settle(isApex);
  if (fault) throw new ZoneError(`${owner} ${fault.reason}`);
  const data = Buffer.alloc(draft.size);
  draft.pack(data, 0);
  return data;
}

/** As when a zone is built, records outside it are left out. */
function* byOwner(origin: string, soa: RR, change: ZoneChange): Work<Map<string, Edit>> {
  const edits = new Map<string, Edit>();
  const lists = [
    ["deleted", change.deleted ?? []],
    ["added", change.added ?? []],
    ["deleted", change.to ? [soa] : []],
    ["added", change.to ? [change.to] : []],
  ] as const;
  for (const [kind, records] of lists) {
    for (const rr of records) {
      const fault = kind === "added" ? (unfit(rr.type, rr.class) ?? malformed(rr)) : undefined;
      if (fault) throw new ZoneError(`${rr.name} ${fault}`);
      const owner = normalizeName(rr.name);
      if (!isSubdomain(owner, origin)) continue;
      const edit = edits.get(owner) ?? { deleted: [], added: [] };
      edits.set(owner, edit);
      edit[kind].push(rr);
      yield;
    }
  }
  return edits;
}

/** The names that a change has touched so far. */
class Touched {
  nodes = new Overlay();
  private readonly labels = new Labels();

  constructor(private readonly contents: Contents) {}

  /** The nodes from the apex down to a name, whether they exist or not. */
  pathTo(name: Buffer): Node[] {
    const { contents, labels } = this;
    const { seed, origin } = contents.table;
    const path = [this.nodes.get(seed, origin.wire, 0) ?? contents.apex];
    for (let label = labels.splitBelow(name, 0, origin) - 1, hash = seed; label >= 0; label--) {
      const at = labels.offsets[label];
      hash = hashLabel(hash, name, at);
      const node = this.nodes.get(hash, name, at) ?? contents.get(hash, name, at);
      path.push(node ?? new Node(hash, name, at, NO_RRSETS, 0, 0));
    }
    return path;
  }

  /** Replaces the last node of a path. Empty non-terminals above it come and go with it. */
  replace(path: readonly Node[], last: Node): void {
    for (let depth = path.length - 1, node = last; ; depth--) {
      this.nodes = this.nodes.with(node);
      if (depth === 0 || node.exists === path[depth].exists) return;
      const parent = path[depth - 1];
      node = parent.with(parent.data, parent.dataAt, parent.children + (node.exists ? 1 : -1));
    }
  }
}

/** The contents after a change, and what really changed. The cost is that of the names that it touches. */
export function* applyChange(contents: Contents, soa: RR, change: ZoneChange): Work<[Contents, Changes]> {
  const touched = new Touched(contents);
  const changes = new Changes();
  for (const [owner, edit] of yield* byOwner(contents.table.origin.name, soa, change)) {
    const path = touched.pathTo(unpooled(encodeName(edit.added[0]?.name ?? owner)));
    const before = path[path.length - 1];
    const after = before.with(edited(owner, before.records(), edit, path.length === 1), 0, before.children);
    if (path.length === 1 && !after.has(Type.SOA)) throw new ZoneError(`the zone ${owner} would have no SOA record`);
    changes.compare(before, after);
    touched.replace(path, after);
    yield;
  }
  return [yield* contents.with(touched.nodes.nodes()), changes];
}
