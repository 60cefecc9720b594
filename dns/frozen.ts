// Replies in the form that a cache keeps. A one-byte string is the smallest thing that V8 can hold bytes in, and
// unlike a small buffer it pins no pool.
import { copyBytes, lowerByte, setU16, setU32, u16 } from "./bytes.ts";
import { Type } from "./codes.ts";
import { withoutOpt } from "./fit.ts";
import { countAt, FLAGS_AT, Flag, HEADER_SIZE, QUESTION_COUNT_AT, Section } from "./header.ts";
import { Msg } from "./msg.ts";
import { encodeName } from "./name.ts";
import { BARE_OPT_SIZE, bareEdns, CO_BIT, OPT_FLAGS_AT, writeOpt } from "./opt.ts";
import { MAX_NAME } from "./wire-name.ts";

/** A reply without its question and OPT record. Its `length` is its size in bytes. */
export type FrozenReply = string & { readonly frozenReply: unique symbol };

const MAX_TTL = 0x7fffffff;
/** Below this many bytes a loop is cheaper than a call into the runtime. */
const SHORT = 64;

const KeyFlag = { do: 1, cd: 2, co: 4 } as const;

const keyBytes = Buffer.alloc(MAX_NAME + 5);

/** A string that is the same for two queries exactly when name (case aside), type, class, DO, CO and CD are. */
export function questionKey(query: Msg): string {
  const { wire, questionEnd } = query;
  let size = 0;
  for (let i = HEADER_SIZE; i < questionEnd; i++) keyBytes[size++] = i < questionEnd - 4 ? lowerByte(wire[i]) : wire[i];
  keyBytes[size++] = (query.do ? KeyFlag.do : 0) | (query.cd ? KeyFlag.cd : 0) | (query.co ? KeyFlag.co : 0);
  return keyBytes.toString("latin1", 0, size);
}

/** What the `questionKey` of a query starts with exactly when it asks for this name. */
export function questionKeyPrefix(name: string): string {
  return String.fromCharCode(...encodeName(name).map(lowerByte));
}

/** A query that has this `questionKey`. Its ID is 0, and it has AD set, so that `thawReply` leaves that bit alone. */
export function queryOfKey(key: string, rd: boolean): Msg {
  const flags = key.charCodeAt(key.length - 1);
  const questionEnd = HEADER_SIZE + key.length - 1;
  const hasEdns = (flags & (KeyFlag.do | KeyFlag.co)) !== 0;
  const wire = Buffer.allocUnsafe(hasEdns ? questionEnd + BARE_OPT_SIZE : questionEnd).fill(0);
  setU16(wire, FLAGS_AT, Flag.ad | (rd ? Flag.rd : 0) | (flags & KeyFlag.cd ? Flag.cd : 0));
  setU16(wire, QUESTION_COUNT_AT, 1);
  wire.write(key, HEADER_SIZE, key.length - 1, "latin1");
  if (!hasEdns) return new Msg(wire, questionEnd, 0);
  setU16(wire, countAt(Section.ADDITIONAL), 1);
  writeOpt(wire, questionEnd, bareEdns((flags & KeyFlag.do) !== 0), 0);
  if (flags & KeyFlag.co) wire[questionEnd + OPT_FLAGS_AT] |= CO_BIT;
  return new Msg(wire, questionEnd, questionEnd);
}

/** For how many seconds the whole reply holds (RFC 2181, section 8; RFC 2308, section 5). Undefined with no records. */
export function lowestTtl(reply: Msg): number | undefined {
  let lowest: number | undefined;
  for (const cursor = reply.cursor(); cursor.next(); ) {
    if (cursor.type === Type.OPT || cursor.type === Type.TSIG) continue;
    let ttl = cursor.ttl > MAX_TTL ? 0 : cursor.ttl;
    const isDenial = cursor.type === Type.SOA && cursor.section === Section.AUTHORITY && cursor.rdataAt < cursor.end;
    if (isDenial) ttl = Math.min(ttl, reply.wire.readUInt32BE(cursor.end - 4));
    lowest = Math.min(lowest ?? ttl, ttl);
  }
  return lowest;
}

/** Packs an unsigned reply for `thawReply`. Replies that differ only in their ID give the same string. */
export function freezeReply(reply: Msg): FrozenReply {
  const { wire, questionEnd } = withoutOpt(reply);
  const bytes = Buffer.allocUnsafe(HEADER_SIZE + wire.length - questionEnd);
  copyBytes(bytes, copyBytes(bytes, 0, wire, 0, HEADER_SIZE), wire, questionEnd, wire.length);
  setU16(bytes, 0, 0);
  return bytes.toString("latin1") as FrozenReply;
}

/**
 * A frozen reply as the answer to `query`, which must have the question that it had. ID, case, RD, CD and EDNS are
 * the query's, AD stays only if the query shows that it is understood (RFC 6840, section 5.8), and each TTL is `ttl`
 * if that is given.
 */
export function thawReply(frozen: FrozenReply, query: Msg, ttl?: number): Msg {
  const { questionEnd } = query;
  const end = questionEnd + frozen.length - HEADER_SIZE;
  const wire = Buffer.allocUnsafe(query.hasEdns ? end + BARE_OPT_SIZE : end);
  // Written so that the records land in their place. Header and question then overwrite what lies before them.
  const shift = questionEnd - HEADER_SIZE;
  if (frozen.length > SHORT) wire.write(frozen, shift, "latin1");
  else for (let i = HEADER_SIZE; i < frozen.length; i++) wire[shift + i] = frozen.charCodeAt(i);
  copyBytes(wire, 0, query.wire, 0, questionEnd);
  for (let i = FLAGS_AT; i < HEADER_SIZE; i++) wire[i] = frozen.charCodeAt(i);

  const echoed = Flag.rd | Flag.cd;
  const cleared = query.do || query.ad ? echoed : echoed | Flag.ad;
  setU16(wire, FLAGS_AT, (u16(wire, FLAGS_AT) & ~cleared) | (query.flags & echoed));

  const reply = new Msg(wire, questionEnd, query.hasEdns ? end : 0);
  if (ttl !== undefined) for (const cursor = reply.cursor(); cursor.next(); ) setU32(wire, cursor.ttlAt, ttl);
  if (query.hasEdns) {
    writeOpt(wire, end, bareEdns(query.do), 0);
    setU16(wire, countAt(Section.ADDITIONAL), u16(wire, countAt(Section.ADDITIONAL)) + 1);
  }
  return reply;
}
