import { Class, typeCode } from "./codes.ts";

/** A record in object form, such as `{ type: "A", name: "example.org.", ttl: 60, data: "192.0.2.1" }`. */
export interface RecordObject {
  readonly type: string;
  readonly name: string;
  readonly class?: "IN" | "CH" | "HS" | "NONE" | "ANY";
  readonly ttl?: number;
  readonly data: unknown;
}

/** Wherever the library takes a record, it takes any of its forms. */
export type RecordInput = RR | RecordObject | string;

export interface RRFields {
  readonly name: string;
  readonly type: number;
  readonly class?: number;
  readonly ttl: number;
  readonly rdata: Buffer;
}

/** A resource record. It never changes. */
export class RR {
  /** The owner, in the case that it was given in. */
  readonly name: string;
  readonly type: number;
  readonly class: number;
  readonly ttl: number;
  /** The data in wire form, with no compression. */
  readonly rdata: Buffer;

  constructor(fields: RRFields) {
    this.name = fields.name;
    this.type = fields.type;
    this.class = fields.class ?? Class.IN;
    this.ttl = fields.ttl;
    this.rdata = fields.rdata;
  }

  static from(record: RecordInput): RR {
    if (record instanceof RR) return record;
    throw new TypeError(`no record type ${typeof record === "string" ? record : typeCode(record.type)} is known`);
  }

  with(changes: Partial<RRFields>): RR {
    return new RR({ ...this, ...changes });
  }
}
