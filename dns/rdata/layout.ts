import { Type } from "../codes.ts";
import { NAME } from "./field.ts";
import { type RecordType, TABLE } from "./table.ts";

export { NAME, STRING } from "./field.ts";

/** Where the domain names lie in a type's RDATA. What follows the last step is opaque. */
export interface NameLayout {
  /** Only the types of RFC 1035 may be sent compressed; others are accepted so (RFC 3597, section 4). */
  readonly compress: boolean;
  /** Whether the canonical form has the names in lower case. */
  readonly fold: boolean;
  /** `NAME`, `STRING` for a character string, or a number of fixed bytes. */
  readonly steps: readonly number[];
}

const layouts: (NameLayout | undefined)[] = new Array(256).fill(undefined);
for (const [type, { names, steps = [] }] of Object.entries(TABLE)) {
  if (!names) continue;
  const merged: number[] = [];
  for (const step of steps.slice(0, steps.lastIndexOf(NAME) + 1)) {
    if (step > 0 && merged[merged.length - 1] > 0) merged[merged.length - 1] += step;
    else merged.push(step);
  }
  layouts[Type[type as RecordType]] = { compress: names === "compressed", fold: names !== "exact", steps: merged };
}

export function nameLayout(type: number): NameLayout | undefined {
  return type < layouts.length ? layouts[type] : undefined;
}
