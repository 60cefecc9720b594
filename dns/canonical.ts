// The canonical form and order that DNSSEC signs (RFC 4034, section 6).
import { cloneBytes, lowerByte } from "./bytes.ts";
import { encodeName } from "./name.ts";
import { NAME, nameLayout, STRING } from "./rdata/layout.ts";
import type { RR } from "./rr.ts";
import { skipName } from "./wire-name.ts";

/** A name in wire form and lower case. */
export function canonicalName(name: string): Buffer {
  const wire = encodeName(name);
  // No length byte is large enough to be taken for a letter.
  for (let i = 0; i < wire.length; i++) wire[i] = lowerByte(wire[i]);
  return wire;
}

/** A record's RDATA with its names in lower case, in the types that ask for it (RFC 6840, section 5.1). */
export function canonicalRdata({ type, rdata }: Pick<RR, "type" | "rdata">): Buffer {
  const layout = nameLayout(type);
  if (!layout?.fold) return rdata;
  const folded = cloneBytes(rdata);
  let at = 0;
  for (const step of layout.steps) {
    if (at >= rdata.length) break;
    if (step !== NAME) at += step === STRING ? 1 + rdata[at] : step;
    else
      for (const end = Math.min(skipName(rdata, at), rdata.length); at < end; at++) folded[at] = lowerByte(rdata[at]);
  }
  return folded;
}

function labelsFromRoot(name: string): Buffer[] {
  const wire = canonicalName(name);
  const labels: Buffer[] = [];
  for (let at = 0; wire[at] > 0; at += wire[at] + 1) labels.push(wire.subarray(at + 1, at + 1 + wire[at]));
  return labels.reverse();
}

/** For `sort`: names label by label from the right, without regard to case. */
export function compareNames(a: string, b: string): number {
  if (a === b) return 0;
  const left = labelsFromRoot(a);
  const right = labelsFromRoot(b);
  for (let i = 0; i < left.length && i < right.length; i++) {
    const order = left[i].compare(right[i]);
    if (order !== 0) return order;
  }
  return left.length - right.length;
}

/** For `sort`: records by owner, class, type and canonical RDATA. The TTL does not count. */
export function compareRecords(a: RR, b: RR): number {
  return (
    compareNames(a.name, b.name) || a.class - b.class || a.type - b.type || canonicalRdata(a).compare(canonicalRdata(b))
  );
}
