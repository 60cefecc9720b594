// Round robin on the wire. The records of an address RRset are of one size and hold no names, so they can trade
// their data while every name, and every pointer to one, stays where it is.
import { cloneBytes, lowerByte, u32 } from "./bytes.ts";
import { Type } from "./codes.ts";
import type { RecordCursor } from "./cursor.ts";
import { HEADER_SIZE, Section } from "./header.ts";
import type { Msg } from "./msg.ts";
import { MAX_NAME, POINTER, pointerTarget } from "./wire-name.ts";

const MAX_SETS = 32;
const MAX_MEMBERS = 256;

/** Of each address RRset in the current section: where its first record starts, and where that one's type lies. */
const setStarts = new Uint16Array(MAX_SETS);
const setFields = new Uint16Array(MAX_SETS);
/** Where the TTL of each record of the current RRset lies. */
const members = new Uint16Array(MAX_MEMBERS);

/**
 * An unsigned reply with each of its A and AAAA RRsets in a uniformly random order. Undefined if a full round robin
 * has to move whole records: for several MX records, a scattered RRset, or aliases that do not lead in chain order.
 */
export function shuffleAddresses(reply: Msg): Msg | undefined {
  const { wire } = reply;
  let copy: Buffer | undefined;
  let section: Section = Section.ANSWER;
  let sets = 0;
  let count = 0;
  let size = 0;
  let hasMx = false;
  /** Where the name lies that the next alias must have, or 0 once other data has come. */
  let chainAt = HEADER_SIZE;

  for (const cursor = reply.cursor(); cursor.next(); ) {
    const { type } = cursor;
    if (cursor.section !== section) {
      section = cursor.section;
      sets = 0;
      hasMx = false;
    }
    if (type === Type.CNAME && section === Section.ANSWER) {
      if (chainAt === 0 || cursor.rdataAt === cursor.end || !isSameName(wire, cursor.start, chainAt)) return undefined;
      chainAt = cursor.rdataAt;
    } else if (type !== Type.DNAME && type !== Type.RRSIG) {
      chainAt = 0;
    }
    if (type === Type.MX && hasMx) return undefined;
    hasMx ||= type === Type.MX;
    if (type !== Type.A && type !== Type.AAAA) continue;

    const set = findSet(wire, cursor, sets);
    if (set < 0) {
      if (sets === MAX_SETS) return undefined;
      setStarts[sets] = cursor.start;
      setFields[sets++] = cursor.fields;
      count = 0;
      size = cursor.end - cursor.ttlAt;
    } else if (set !== sets - 1 || count === MAX_MEMBERS || cursor.end - cursor.ttlAt !== size) {
      return undefined;
    }

    // Fisher and Yates, one record at a time. The TTL goes with the data, since those of one RRset may differ.
    members[count++] = cursor.ttlAt;
    const other = count === 1 ? 0 : Math.floor(Math.random() * count);
    if (other === count - 1) continue;
    copy ??= cloneBytes(wire);
    swap(copy, members[other], cursor.ttlAt, size);
  }
  return copy ? reply.withWire(copy) : reply;
}

/** Which of the RRsets seen so far has the record's type, class and owner, or -1. */
function findSet(wire: Buffer, cursor: RecordCursor, sets: number): number {
  const typeAndClass = u32(wire, cursor.fields);
  for (let set = sets - 1; set >= 0; set--) {
    if (u32(wire, setFields[set]) === typeAndClass && isSameName(wire, setStarts[set], cursor.start)) return set;
  }
  return -1;
}

function isSameName(wire: Buffer, first: number, second: number): boolean {
  for (let a = first, b = second, steps = 0; steps < 2 * MAX_NAME; steps++) {
    if (a === b) return true;
    if (wire[a] >= POINTER) a = pointerTarget(wire, a);
    else if (wire[b] >= POINTER) b = pointerTarget(wire, b);
    else {
      const length = wire[a];
      for (let i = 0; i <= length; i++) if (lowerByte(wire[a++]) !== lowerByte(wire[b++])) return false;
      if (length === 0) return true;
    }
  }
  return false;
}

function swap(wire: Buffer, a: number, b: number, size: number): void {
  for (let i = 0; i < size; i++) {
    const byte = wire[a + i];
    wire[a + i] = wire[b + i];
    wire[b + i] = byte;
  }
}
