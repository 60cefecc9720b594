// What rules say about a name, as the bits of a `NameTable`.
export const BLOCK = 1;
export const BLOCK_BELOW = 2;
const ALLOW = 4;
const ALLOW_BELOW = 8;

export const BLOCK_ALL = BLOCK | BLOCK_BELOW;
export const ALLOW_ALL = ALLOW | ALLOW_BELOW;
export const INHERITED = BLOCK_BELOW | ALLOW_BELOW;

/** The exception for the same names as a rule that blocks. */
export function excepted(marks: number): number {
  return (marks & BLOCK_ALL) << 2;
}
