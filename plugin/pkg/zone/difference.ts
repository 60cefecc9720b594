import { type RR, Type } from "coredns-ts/dns";
import type { Contents } from "./contents.ts";
import { rdataKey } from "./draft.ts";
import { MAX_JOURNAL_BYTES, weightOf } from "./journal.ts";
import type { Node } from "./node.ts";
import { STEPS, type Work } from "./slices.ts";

function keyed(node: Node | undefined): Map<string, RR> {
  const records = node?.records().filter((rr) => rr.type !== Type.SOA) ?? [];
  return new Map(records.map((rr) => [`${rr.ttl} ${rdataKey(rr)}`, rr]));
}

/** The records that one version of a zone has and another lacks, the SOA aside. A new TTL makes a new record. */
export class Changes {
  readonly deleted: RR[] = [];
  readonly added: RR[] = [];
  weight = 0;

  /** Notes what became of one name. */
  compare(before: Node | undefined, after: Node | undefined): void {
    if (before && after?.packed.equals(before.packed)) return;
    const old = keyed(before);
    const fresh = keyed(after);
    this.note(this.deleted, old, fresh);
    this.note(this.added, fresh, old);
  }

  private note(list: RR[], these: Map<string, RR>, others: Map<string, RR>): void {
    for (const [key, rr] of these) {
      if (others.has(key)) continue;
      list.push(rr);
      this.weight += weightOf([rr]);
    }
  }
}

/** Compares two versions name by name. Undefined if they differ by more than a journal holds. */
export function* changesBetween(before: Contents, after: Contents): Work<Changes | undefined> {
  const changes = new Changes();
  let steps = 0;
  for (const node of after.nodes()) {
    changes.compare(before.find(node.name, node.nameAt), node);
    if (changes.weight > MAX_JOURNAL_BYTES) return undefined;
    if (++steps % STEPS === 0) yield;
  }
  for (const node of before.nodes()) {
    if (!after.find(node.name, node.nameAt)) changes.compare(node, undefined);
    if (changes.weight > MAX_JOURNAL_BYTES) return undefined;
    if (++steps % STEPS === 0) yield;
  }
  return changes;
}
