import { Type } from "coredns-ts/dns";
import type { Contents } from "./contents.ts";
import { Labels, prefixed } from "./names.ts";
import { NONE, type Node } from "./node.ts";

/** Where the way down from the apex to a name ends (RFC 1034, section 4.3.2, step 3). */
export interface Match {
  readonly kind: "exact" | "wildcard" | "absent" | "delegation" | "dname";
  /** The name itself, the wildcard, the closest encloser, the zone cut, or the owner of the DNAME. */
  readonly node: Node;
  readonly name: Uint8Array;
  readonly nameAt: number;
  /** Where in `name` the last name that was reached starts, and the next closer name (RFC 5155, section 1.3). */
  readonly reachedAt: number;
  readonly nextCloserAt: number;
}

const ASTERISK = Buffer.from("\x01*");

// Scratch space, used only within one call.
const labels = new Labels();

export function wildcardBelow(name: Uint8Array, at: number): Buffer {
  return prefixed(ASTERISK, name, at);
}

/** The owner of nothing but an NSEC3 record is not a name of the zone (RFC 5155, section 7.2.8). */
function isOnlyAHash(node: Node): boolean {
  if (node.children > 0) return false;
  for (let set = node.firstSet; set !== NONE; set = node.nextSet(set)) {
    if (node.typeOf(set) !== Type.NSEC3 && node.coveredBy(set) !== Type.NSEC3) return false;
  }
  return true;
}

/** Undefined for a name outside the zone. The DS records of a zone cut are on this side of it. */
export function search(contents: Contents, name: Uint8Array, nameAt: number, type: number): Match | undefined {
  let label = labels.splitBelow(name, nameAt, contents.table.origin);
  if (label < 0) return undefined;
  let node = contents.apex;
  let kind: Match["kind"] = "exact";
  while (label > 0 && kind === "exact") {
    if (node.has(Type.DNAME)) {
      kind = "dname";
      break;
    }
    const child = contents.child(node, name, labels.offsets[label - 1]);
    if (child && !isOnlyAHash(child)) {
      node = child;
      label--;
      if (node.has(Type.NS) && (label > 0 || type !== Type.DS)) kind = "delegation";
    } else {
      // Only the closest encloser's wildcard counts (RFC 4592, section 3.3.1).
      const wildcard = contents.child(node, wildcardBelow(name, labels.offsets[label]), 0);
      kind = wildcard ? "wildcard" : "absent";
      node = wildcard ?? node;
    }
  }
  const nextCloserAt = labels.offsets[Math.max(label - 1, 0)];
  return { kind, node, name, nameAt, reachedAt: labels.offsets[label], nextCloserAt };
}
