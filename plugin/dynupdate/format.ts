// What the entries of a database hold: a snapshot of the zone, and then its changes. docs/formats.md describes them.
import { messageOf } from "coredns-ts";
import { decodeName, encodeName, RR } from "coredns-ts/dns";
import { inSlices, type Work, type Zone, ZoneBuilder } from "../pkg/zone/index.ts";
import { entryAt, entryOf, isTorn } from "./entries.ts";
import { type Change, sizeOf, type Usage, usageAfter } from "./usage.ts";

const FORMAT = "1";
const FIRST_LINE = /^coredns-ts dynupdate format=(\d+)\n/;
const Kind = { ZONE: 1, RECORDS: 2, END_OF_SNAPSHOT: 3, CHANGE: 4 } as const;
/** Small enough that making or reading one entry does not hold up queries. */
const SNAPSHOT_ENTRY_SIZE = 16_384;

// The fields between a record's owner and its data.
const TTL_AT = 2;
const LENGTH_AT = 6;
const FIELDS_SIZE = 8;
const COUNT_SIZE = 4;

function packRecord(rr: RR): Buffer {
  const owner = encodeName(rr.name);
  const fields = Buffer.allocUnsafe(FIELDS_SIZE);
  fields.writeUInt16BE(rr.type);
  fields.writeUInt32BE(rr.ttl, TTL_AT);
  fields.writeUInt16BE(rr.rdata.length, LENGTH_AT);
  return Buffer.concat([Buffer.of(owner.length), owner, fields, rr.rdata]);
}

function unpackRecords(bytes: Buffer): RR[] {
  const records: RR[] = [];
  for (let at = 0; at < bytes.length; ) {
    const name = decodeName(bytes, at + 1);
    const fields = at + 1 + bytes[at];
    at = fields + FIELDS_SIZE;
    if (at <= bytes.length) at += bytes.readUInt16BE(fields + LENGTH_AT);
    if (at > bytes.length) throw new Error("a record is cut short");
    const rdata = bytes.subarray(fields + FIELDS_SIZE, at);
    records.push(new RR({ name, type: bytes.readUInt16BE(fields), ttl: bytes.readUInt32BE(fields + TTL_AT), rdata }));
  }
  return records;
}

function entry(kind: number, parts: readonly Buffer[]): Buffer {
  return entryOf(Buffer.concat([Buffer.of(kind), ...parts]));
}

/** The start of a new database, piece by piece. */
export function* snapshotOf(zone: Zone): Generator<Buffer> {
  yield Buffer.from(`coredns-ts dynupdate format=${FORMAT}\n`);
  yield entry(Kind.ZONE, [encodeName(zone.origin)]);
  let parts = [packRecord(zone.soa)];
  let size = 0;
  for (const rr of zone.records()) {
    if (size >= SNAPSHOT_ENTRY_SIZE) {
      yield entry(Kind.RECORDS, parts);
      parts = [];
      size = 0;
    }
    const packed = packRecord(rr);
    parts.push(packed);
    size += packed.length;
  }
  yield entry(Kind.RECORDS, parts);
  yield entry(Kind.END_OF_SNAPSHOT, []);
}

export function changeEntry({ to, deleted, added }: Change): Buffer {
  const count = Buffer.alloc(COUNT_SIZE);
  count.writeUInt32BE(deleted.length);
  return entry(Kind.CHANGE, [count, ...[to, ...deleted, ...added].map(packRecord)]);
}

function unpackChange(bytes: Buffer): Change {
  // A copy, so that a record which the zone keeps does not keep the whole file in memory.
  const [to, ...records] = unpackRecords(Buffer.from(bytes.subarray(COUNT_SIZE)));
  if (!to) throw new Error("a change has no SOA record");
  const count = bytes.readUInt32BE();
  if (count > records.length) throw new Error("a change has fewer records than it counts");
  return { to, deleted: records.slice(0, count), added: records.slice(count) };
}

/** How far the parts of a database reach. What lies beyond `size` is a torn write. */
export interface Extent {
  readonly snapshotSize: number;
  readonly size: number;
}

export interface Stored extends Extent {
  readonly zone: Zone;
  readonly usage: Usage;
}

/** Rebuilds the zone from a database's bytes. Its errors read on from the file's name. */
export class DatabaseReader {
  private at = 0;
  private usage: Usage = { records: 0, bytes: 0 };

  constructor(
    private readonly file: Buffer,
    private readonly origin: string,
  ) {}

  async read(): Promise<Stored> {
    this.readHead();
    const builder = new ZoneBuilder(this.origin);
    await inSlices(this.snapshot(builder));
    const snapshotSize = this.at;
    const zone = await inSlices(this.changes(await builder.finish()));
    return { zone, usage: this.usage, snapshotSize, size: this.at };
  }

  private readHead(): void {
    const [line, format] = FIRST_LINE.exec(this.file.toString("latin1", 0, 64)) ?? [];
    if (!line) throw new Error("is not a database of dynupdate, or its first line is damaged");
    if (format !== FORMAT) throw new Error(`has format ${format}, and this version reads ${FORMAT}`);
    this.at = line.length;
    const owner = this.take(Kind.ZONE, (bytes) => decodeName(bytes));
    if (owner === undefined) throw this.damaged();
    if (owner !== this.origin) throw new Error(`holds the zone ${owner}, not ${this.origin}`);
  }

  private *snapshot(builder: ZoneBuilder): Work<void> {
    const add = (bytes: Buffer): true => {
      const records = unpackRecords(bytes);
      for (const rr of records) builder.add(rr);
      this.usage = { records: this.usage.records + records.length, bytes: this.usage.bytes + sizeOf(records) };
      return true;
    };
    while (this.take(Kind.RECORDS, add)) yield;
    // A snapshot gets its name only when it is whole, so no crash explains a fault in it.
    if (!this.take(Kind.END_OF_SNAPSHOT, () => true)) throw this.damaged();
  }

  private *changes(snapshot: Zone): Work<Zone> {
    let zone = snapshot;
    const apply = (bytes: Buffer): true => {
      const change = unpackChange(bytes);
      this.usage = usageAfter(this.usage, zone, change);
      zone = zone.apply(change);
      return true;
    };
    while (this.take(Kind.CHANGE, apply)) yield;
    if (isTorn(this.file, this.at)) return zone;
    throw this.damaged(
      `, or cut it to ${this.at} bytes to go back to serial ${zone.serial} and lose all later changes`,
    );
  }

  /** Reads the next entry if it is sound and of this kind. */
  private take<T>(kind: number, read: (bytes: Buffer) => T): T | undefined {
    const next = entryAt(this.file, this.at);
    if (next?.body[0] !== kind) return undefined;
    try {
      const value = read(next.body.subarray(1));
      this.at = next.end;
      return value;
    } catch (error) {
      throw this.damaged(` (${messageOf(error)})`);
    }
  }

  private damaged(more = ""): Error {
    return new Error(`is damaged at byte ${this.at}; restore it from a backup${more}`);
  }
}
