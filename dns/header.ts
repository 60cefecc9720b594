// The fixed parts of a message (RFC 1035, section 4.1).

export const HEADER_SIZE = 12;
export const FLAGS_AT = 2;
export const QUESTION_COUNT_AT = 4;

/** What follows a record's owner name: type, class, TTL and the length of the RDATA. */
export const RECORD_FIELDS_SIZE = 10;
export const CLASS_AT = 2;
export const TTL_AT = 4;
export const RDLENGTH_AT = 8;

export const MAX_MESSAGE = 0xffff;
export const MIN_UDP_SIZE = 512;

export const Flag = { qr: 0x8000, aa: 0x400, tc: 0x200, rd: 0x100, ra: 0x80, z: 0x40, ad: 0x20, cd: 0x10 } as const;
export const OPCODE_SHIFT = 11;
export const OPCODE_MASK = 0xf << OPCODE_SHIFT;
export const RCODE_MASK = 0xf;

export const Section = { ANSWER: 0, AUTHORITY: 1, ADDITIONAL: 2 } as const;
export type Section = (typeof Section)[keyof typeof Section];

/** Where the header counts a section's records. */
export function countAt(section: Section): number {
  return 6 + 2 * section;
}

export interface HeaderFields {
  readonly id?: number;
  readonly opcode?: number;
  /** Codes above 15 travel partly in the OPT record, so they need EDNS. */
  readonly rcode?: number;
  readonly qr?: boolean;
  readonly aa?: boolean;
  readonly tc?: boolean;
  readonly rd?: boolean;
  readonly ra?: boolean;
  readonly ad?: boolean;
  readonly cd?: boolean;
}

function withBit(flags: number, bit: number, on: boolean | undefined): number {
  if (on === undefined) return flags;
  return on ? flags | bit : flags & ~bit;
}

/** The header's second word, with those fields changed that are given. */
export function applyFields(before: number, fields: HeaderFields): number {
  let flags = withBit(before, Flag.qr, fields.qr);
  flags = withBit(flags, Flag.aa, fields.aa);
  flags = withBit(flags, Flag.tc, fields.tc);
  flags = withBit(flags, Flag.rd, fields.rd);
  flags = withBit(flags, Flag.ra, fields.ra);
  flags = withBit(flags, Flag.ad, fields.ad);
  flags = withBit(flags, Flag.cd, fields.cd);
  if (fields.opcode !== undefined) flags = (flags & ~OPCODE_MASK) | ((fields.opcode << OPCODE_SHIFT) & OPCODE_MASK);
  if (fields.rcode !== undefined) flags = (flags & ~RCODE_MASK) | (fields.rcode & RCODE_MASK);
  return flags;
}

/** The flags that a reply takes over from its query (RFC 1035, section 4.1.1; RFC 4035, section 3.1.6). */
export function replyFlags(queryFlags: number): number {
  return Flag.qr | (queryFlags & (OPCODE_MASK | Flag.rd | Flag.cd));
}
