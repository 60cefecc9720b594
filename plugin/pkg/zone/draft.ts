import { Class, canonicalRdata, className, type RR, Type, typeName } from "coredns-ts/dns";
import { put } from "./arena.ts";
import { LOWER } from "./names.ts";
import { COVERED_AT, END_MARK, NO_RRSETS, RECORD_HEAD, SET_HEAD, SIZE_AT, TTL_AT } from "./node.ts";

const MAX_RECORDS = 0xffff;
/** Up to this many records, comparing each with each is cheaper than a set of keys. */
const FEW = 16;
export const SINGLETONS: readonly number[] = [Type.SOA, Type.CNAME, Type.DNAME];
/** RFC 2181, section 10.1, and RFC 4035, section 2.5. */
export const BESIDE_CNAME: readonly number[] = [Type.CNAME, Type.RRSIG, Type.NSEC, Type.KEY, Type.SIG, Type.NXT];

/** A record whose RDATA lies in someone else's buffer. */
class DraftRecord {
  type = 0;
  covered = 0;
  ttl = 0;
  bytes = NO_RRSETS;
  start = 0;
  end = 0;
  /** Tells the caller where it came from, and rises with the order of arrival. */
  tag = 0;

  get key(): string {
    return rdataKey({ type: this.type, rdata: this.bytes.subarray(this.start, this.end) });
  }
}

export interface Fault {
  /** That of the record at fault. */
  readonly tag: number;
  /** Reads on from the owner's name. */
  readonly reason: string;
}

/** The same for two records of one name exactly if they are duplicates. */
export function rdataKey(rr: Pick<RR, "type" | "rdata">): string {
  return `${rr.type} ${canonicalRdata(rr).toString("latin1")}`;
}

/** Why no zone can hold this record, if none can. It reads on from the owner's name. */
export function unfit(type: number, rclass: number): string | undefined {
  if (rclass !== Class.IN) return `has a record of class ${className(rclass)}; only IN is served`;
  const isMeta = type === 0 || type === Type.OPT || (type >= Type.TKEY && type <= Type.ANY);
  return isMeta ? `has a record of type ${typeName(type)}, which exists only in messages` : undefined;
}

/** Records from elsewhere may be malformed. Those of the types that answers depend on must not be. */
export function malformed(rr: RR): string | undefined {
  const type = (["SOA", "NS", "CNAME", "DNAME", "MX", "SRV", "NSEC3PARAM"] as const).find((t) => Type[t] === rr.type);
  const isBad = rr.rdata.length > 0xffff || (type !== undefined && rr.as(type) === undefined);
  return isBad ? `has a malformed ${typeName(rr.type)} record` : undefined;
}

function bySet(a: DraftRecord, b: DraftRecord): number {
  return a.type - b.type || a.covered - b.covered;
}

function bySetAndArrival(a: DraftRecord, b: DraftRecord): number {
  return bySet(a, b) || a.tag - b.tag;
}

function isDuplicate(a: DraftRecord, b: DraftRecord): boolean {
  if (a.end - a.start !== b.end - b.start) return false;
  for (let i = a.end - 1, j = b.end - 1; i >= a.start; i--, j--) {
    if (LOWER[a.bytes[i]] !== LOWER[b.bytes[j]]) return false;
  }
  return a.key === b.key;
}

/** Turns the records of one name into RRsets. One draft serves name after name, and reuses its objects. */
export class Draft {
  private readonly records: DraftRecord[] = [];
  private count = 0;

  clear(): void {
    this.count = 0;
  }

  add(type: number, ttl: number, bytes: Buffer, start: number, end: number, tag: number): void {
    const record = (this.records[this.count++] ??= new DraftRecord());
    record.type = type;
    record.covered = type === Type.RRSIG && end - start >= 2 ? bytes.readUInt16BE(start) : 0;
    record.ttl = ttl;
    record.bytes = bytes;
    record.start = start;
    record.end = end;
    record.tag = tag;
  }

  /** Groups the records, drops duplicates, gives each RRset its lowest TTL (RFC 2181, section 5), and checks them. */
  settle(isApex: boolean): Fault | undefined {
    if (this.count > MAX_RECORDS) return { tag: this.records[0].tag, reason: `has more than ${MAX_RECORDS} records` };
    this.sort();
    this.merge();
    return this.check(isApex);
  }

  /** How many bytes `pack` writes. */
  get size(): number {
    let size = END_MARK;
    for (let i = 0; i < this.count; i++) {
      size += (this.startsSet(i) ? SET_HEAD : 0) + RECORD_HEAD + this.records[i].end - this.records[i].start;
    }
    return size;
  }

  /** Writes settled records to zeroed bytes, as `Node` reads them. */
  pack(to: Buffer, start: number): void {
    for (let i = 0, at = start, set = start; i < this.count; i++) {
      const record = this.records[i];
      if (this.startsSet(i)) {
        set = at;
        to.writeUInt16BE(record.type, set);
        to.writeUInt16BE(record.covered, set + COVERED_AT);
        to.writeUInt32BE(record.ttl, set + TTL_AT);
        at += SET_HEAD;
      }
      at = put(to, to.writeUInt16BE(record.end - record.start, at), record.bytes, record.start, record.end);
      to.writeUInt32BE(at - set - SET_HEAD, set + SIZE_AT);
    }
  }

  private startsSet(index: number): boolean {
    return index === 0 || bySet(this.records[index - 1], this.records[index]) !== 0;
  }

  private sort(): void {
    const { records, count } = this;
    if (count > FEW) {
      for (const [i, record] of records.slice(0, count).sort(bySetAndArrival).entries()) records[i] = record;
      return;
    }
    for (let i = 1; i < count; i++) {
      for (let j = i; j > 0 && bySetAndArrival(records[j - 1], records[j]) > 0; j--) this.swap(j - 1, j);
    }
  }

  private merge(): void {
    const { records, count } = this;
    const keys = count > FEW ? new Set<string>() : undefined;
    let kept = 0;
    for (let i = 0, first = 0; i < count; i++) {
      const record = records[i];
      if (kept > 0 && bySet(records[first], record) !== 0) first = kept;
      if (first < kept) records[first].ttl = Math.min(records[first].ttl, record.ttl);
      let isNew = !keys || keys.size < keys.add(record.key).size;
      for (let j = first; !keys && isNew && j < kept; j++) isNew = !isDuplicate(records[j], record);
      if (isNew) this.swap(kept++, i);
    }
    this.count = kept;
  }

  private check(isApex: boolean): Fault | undefined {
    let alias: DraftRecord | undefined;
    let other: DraftRecord | undefined;
    for (let i = 0; i < this.count; i++) {
      const record = this.records[i];
      const { type, tag } = record;
      if (type === Type.SOA && !isApex) return { tag, reason: "has an SOA record, but is not the zone's apex" };
      if (!this.startsSet(i) && SINGLETONS.includes(type)) {
        return { tag, reason: `has more than one ${typeName(type)} record` };
      }
      if (type === Type.CNAME) alias = record;
      else if (!other && !BESIDE_CNAME.includes(type)) other = record;
    }
    if (!alias || !other) return undefined;
    const reason = `has a CNAME beside its ${typeName(other.type)} record; an alias can have no other data`;
    return { tag: Math.max(alias.tag, other.tag), reason };
  }

  private swap(i: number, j: number): void {
    const record = this.records[i];
    this.records[i] = this.records[j];
    this.records[j] = record;
  }
}
