import { Type } from "../codes.ts";

export const NAME = -1;
export const STRING = -2;

/** Where the domain names lie in a type's RDATA. What follows the last step is opaque. */
export interface NameLayout {
  /** Only the types of RFC 1035 may be sent compressed; others are accepted so (RFC 3597, section 4). */
  readonly compress: boolean;
  /** `NAME`, `STRING` for a character string, or a number of fixed bytes. */
  readonly steps: readonly number[];
}

const layouts: (NameLayout | undefined)[] = [];
for (const type of [Type.NS, Type.CNAME, Type.PTR]) layouts[type] = { compress: true, steps: [NAME] };
layouts[Type.SOA] = { compress: true, steps: [NAME, NAME] };
layouts[Type.MX] = { compress: true, steps: [2, NAME] };
layouts[Type.SRV] = { compress: false, steps: [6, NAME] };

export function nameLayout(type: number): NameLayout | undefined {
  return layouts[type];
}
