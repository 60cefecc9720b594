import { cloneBytes, copyBytes, u16, u32 } from "./bytes.ts";
import { Type } from "./codes.ts";
import { WireError } from "./errors.ts";
import {
  CLASS_AT,
  countAt,
  HEADER_SIZE,
  MAX_MESSAGE,
  RDLENGTH_AT,
  RECORD_FIELDS_SIZE,
  Section,
  TTL_AT,
} from "./header.ts";
import { NAME, nameLayout, STRING } from "./rdata/layout.ts";
import { RR } from "./rr.ts";
import { checkName, expandName, MAX_NAME, type PointerBounds, readName, skipName } from "./wire-name.ts";

const MAX_RECORDS = Math.ceil(MAX_MESSAGE / (1 + RECORD_FIELDS_SIZE));

// A cache writes new TTLs in place, and a shuffle swaps addresses. A name that took in those bytes would change with
// them, so they are fenced off from pointers. This is scratch space, used only within the check of one message.
const fenceStarts = new Uint16Array(MAX_RECORDS);
const fenceEnds = new Uint16Array(MAX_RECORDS);

/** Walks the records of a message in place. */
export class RecordCursor implements PointerBounds {
  section: Section = Section.ANSWER;
  /** Where the current record starts, where its type lies, and where it ends. */
  start = 0;
  fields = 0;
  end: number;
  private left: number;
  private fences = 0;

  constructor(
    private readonly wire: Uint8Array,
    private readonly questionEnd: number,
  ) {
    this.end = questionEnd;
    this.left = u16(wire, countAt(Section.ANSWER));
  }

  /** Moves to the next record of a message that has been checked. False when there is none. */
  next(): boolean {
    if (!this.count()) return false;
    this.moveTo(skipName(this.wire, this.end));
    return true;
  }

  /** As `next`, for bytes that nobody has checked. After it, reading the record cannot fail. */
  checkNext(): boolean {
    if (!this.count()) return false;
    this.moveTo(checkName(this.wire, this.end, this));
    if (this.rdataAt > this.wire.length || this.end > this.wire.length) throw this.fault("is cut short");
    const { type } = this;
    if (type === Type.OPT) return true;
    fenceStarts[this.fences] = this.fields;
    fenceEnds[this.fences++] = type === Type.A || type === Type.AAAA ? this.end : this.rdataAt;
    // An update leaves the RDATA out when it means a whole RRset (RFC 2136, section 2.4).
    const layout = this.rdataAt < this.end ? nameLayout(type) : undefined;
    if (!layout) return true;
    let at = this.rdataAt;
    for (const step of layout.steps) {
      if (at >= this.end) throw this.fault("has too little data for its type");
      if (step === NAME) at = checkName(this.wire, at, this);
      else at += step === STRING ? 1 + this.wire[at] : step;
    }
    if (at > this.end) throw this.fault("has a name that runs past its end");
    return true;
  }

  /** For `checkNext`: the start of the first fence that ends after `target`. The question is entered only at a label. */
  boundOf(target: number): number {
    if (target < this.questionEnd) {
      let label = HEADER_SIZE;
      while (label < target && this.wire[label] > 0) label += 1 + this.wire[label];
      return label === target ? this.questionEnd : 0;
    }
    let low = 0;
    for (let high = this.fences; low < high; ) {
      const middle = (low + high) >> 1;
      if (fenceEnds[middle] > target) high = middle;
      else low = middle + 1;
    }
    return low < this.fences ? fenceStarts[low] : this.wire.length;
  }

  /** Moves to the next record of this type in this section. False when there is none. */
  find(section: Section, type: number): boolean {
    while (this.next() && this.section <= section) if (this.section === section && this.type === type) return true;
    return false;
  }

  get type(): number {
    return u16(this.wire, this.fields);
  }

  get class(): number {
    return u16(this.wire, this.fields + CLASS_AT);
  }

  get ttlAt(): number {
    return this.fields + TTL_AT;
  }

  get ttl(): number {
    return u32(this.wire, this.ttlAt);
  }

  get rdataAt(): number {
    return this.fields + RECORD_FIELDS_SIZE;
  }

  /** The current record, free of the message. */
  read(): RR {
    const name = readName(this.wire, this.start);
    return new RR({ name, type: this.type, class: this.class, ttl: this.ttl, rdata: this.expandRdata() });
  }

  private expandRdata(): Buffer {
    const { wire, end } = this;
    let at = this.rdataAt;
    const layout = at < end ? nameLayout(this.type) : undefined;
    if (!layout) return cloneBytes(wire, at, end);
    const needed = end - at + 2 * MAX_NAME * layout.steps.length;
    const rdata = needed <= scratch.length ? scratch : Buffer.allocUnsafe(needed);
    let size = 0;
    for (const step of layout.steps) {
      const next = step === NAME ? skipName(wire, at) : at + (step === STRING ? 1 + wire[at] : step);
      size = step === NAME ? expandName(rdata, size, wire, at) : copyBytes(rdata, size, wire, at, next);
      at = next;
    }
    return cloneBytes(rdata, 0, copyBytes(rdata, size, wire, Math.min(at, end), end));
  }

  private count(): boolean {
    while (this.left === 0) {
      if (this.section === Section.ADDITIONAL) return false;
      this.section = (this.section + 1) as Section;
      this.left = u16(this.wire, countAt(this.section));
    }
    this.left--;
    return true;
  }

  private moveTo(fields: number): void {
    this.start = this.end;
    this.fields = fields;
    this.end = fields + RECORD_FIELDS_SIZE + u16(this.wire, fields + RDLENGTH_AT);
  }

  private fault(cause: string): WireError {
    return new WireError(`the record at byte ${this.start} ${cause}`);
  }
}

const scratch = Buffer.alloc(4096);
