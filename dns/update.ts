import { Class, Opcode, Type } from "./codes.ts";
import { ParseError } from "./errors.ts";
import { Msg, type MsgFields } from "./msg.ts";
import { isSubdomain, normalizeName } from "./name.ts";
import { type RecordInput, RR } from "./rr.ts";

/** Builds a dynamic update: prerequisites (RFC 2136, section 2.4) and changes (section 2.5), in the order given. */
export class Update {
  private readonly zone: string;
  private readonly prerequisites: RR[] = [];
  private readonly changes: RR[] = [];

  constructor(
    zone: string,
    private readonly zoneClass: number = Class.IN,
  ) {
    this.zone = normalizeName(zone);
  }

  /** The name must have an RRset of this type, or with no type any record. */
  requirePresent(name: string, type: number = Type.ANY): this {
    return this.append(this.prerequisites, [dataless(name, type)], { class: Class.ANY });
  }

  /** The name must have no RRset of this type, or with no type no record at all. */
  requireAbsent(name: string, type: number = Type.ANY): this {
    return this.append(this.prerequisites, [dataless(name, type)], { class: Class.NONE });
  }

  /** Each RRset among these records must be in the zone, with exactly these members. */
  requireExactly(...records: RecordInput[]): this {
    return this.append(this.prerequisites, records, { class: this.zoneClass, ttl: 0 });
  }

  add(...records: RecordInput[]): this {
    return this.append(this.changes, records, { class: this.zoneClass });
  }

  /** Deletes single records. */
  delete(...records: RecordInput[]): this {
    return this.append(this.changes, records, { class: Class.NONE, ttl: 0 });
  }

  /** Deletes the name's RRset of this type, or with no type all of its records. */
  deleteAll(name: string, type: number = Type.ANY): this {
    return this.append(this.changes, [dataless(name, type)], { class: Class.ANY });
  }

  toMsg(fields: Pick<MsgFields, "id" | "edns" | "additionals"> = {}): Msg {
    const question = { name: this.zone, type: Type.SOA, class: this.zoneClass };
    const sections = { answers: this.prerequisites, authorities: this.changes };
    return Msg.from({ ...fields, opcode: Opcode.UPDATE, question, ...sections });
  }

  private append(section: RR[], inputs: readonly RecordInput[], fields: { class: number; ttl?: number }): this {
    const records = inputs.map((input) => RR.from(input).with(fields));
    const stray = records.find(({ name }) => !isSubdomain(normalizeName(name), this.zone));
    if (stray) throw new ParseError(`${stray.name} is not in the zone ${this.zone}`);
    for (const rr of records) section.push(rr);
    return this;
  }
}

function dataless(name: string, type: number): RR {
  return new RR({ name: normalizeName(name), type, ttl: 0, rdata: Buffer.alloc(0) });
}
