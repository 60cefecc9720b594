import { cloneBytes, copyBytes, setU16, setU32, u16 } from "./bytes.ts";
import { WireError } from "./errors.ts";
import {
  CLASS_AT,
  countAt,
  FLAGS_AT,
  HEADER_SIZE,
  MAX_MESSAGE,
  QUESTION_COUNT_AT,
  RDLENGTH_AT,
  RECORD_FIELDS_SIZE,
  Section,
  TTL_AT,
} from "./header.ts";
import { type Edns, optSize, writeOpt } from "./opt.ts";
import { NAME, type NameLayout, nameLayout, STRING } from "./rdata/layout.ts";
import type { RR } from "./rr.ts";
import { MAX_NAME, POINTER, pointerTarget, writeName } from "./wire-name.ts";

const MAX_POINTER = 0x3fff;
const MAX_TTL = 0xffffffff;

// Scratch space, used only within one call.
const ownerBytes = new Uint8Array(MAX_NAME);
const labelOffsets = new Int32Array(128);
const suffixHashes = new Int32Array(128);

/** Whether the name in `wire`, which may be compressed, has the same bytes as the uncompressed one in `name`. */
function sameName(wire: Uint8Array, wireAt: number, name: Uint8Array, nameAt: number): boolean {
  for (let i = wireAt, j = nameAt; ; ) {
    while (wire[i] >= POINTER) i = pointerTarget(wire, i);
    const length = name[j];
    for (const end = j + length; j <= end; ) if (wire[i++] !== name[j++]) return false;
    if (length === 0) return true;
  }
}

/** Writes one message, section after section, with name compression. Names keep their case. */
export class MessageWriter {
  private static spare: MessageWriter | undefined;

  /** The most that the message may grow to. */
  limit = MAX_MESSAGE;
  size = HEADER_SIZE;
  // A record is written before it is known to fit, so there is room for a few names beyond the limit.
  private readonly wire = Buffer.allocUnsafeSlow(MAX_MESSAGE + 8 * MAX_NAME);
  // Every name and suffix that a pointer can reach.
  private readonly hashes: number[] = [];
  private readonly offsets: number[] = [];

  /** An empty writer. `finish` hands it back for the next message. */
  static open(limit = MAX_MESSAGE): MessageWriter {
    const writer = MessageWriter.spare ?? new MessageWriter();
    MessageWriter.spare = undefined;
    for (let i = 0; i < HEADER_SIZE; i++) writer.wire[i] = 0;
    writer.limit = Math.min(limit, MAX_MESSAGE);
    writer.cutTo(HEADER_SIZE);
    return writer;
  }

  /** Writes the question, whose name lies uncompressed at `at`. */
  question(name: Uint8Array, at: number, type: number, qclass: number): void {
    this.name(name, at, name.length);
    setU16(this.wire, this.size, type);
    setU16(this.wire, this.size + CLASS_AT, qclass);
    setU16(this.wire, QUESTION_COUNT_AT, 1);
    this.size += 4;
  }

  /** Adds a record, or returns false and adds nothing if it does not fit. */
  record(section: Section, rr: RR): boolean {
    if (!(rr.ttl >= 0 && rr.ttl <= MAX_TTL)) throw new WireError(`${rr.name} has the impossible TTL ${rr.ttl}`);
    writeName(ownerBytes, 0, rr.name);
    return this.rawRecord(section, ownerBytes, 0, rr.type, rr.class, rr.ttl, rr.rdata, 0, rr.rdata.length);
  }

  /** As `record`, for an owner and RDATA that lie uncompressed in other buffers. */
  rawRecord(
    section: Section,
    owner: Uint8Array,
    ownerAt: number,
    type: number,
    rclass: number,
    ttl: number,
    rdata: Uint8Array,
    start: number,
    end: number,
  ): boolean {
    const { wire, size: before } = this;
    const layout = start < end ? nameLayout(type) : undefined;
    if (before + end - start > this.limit + 4 * MAX_NAME) return false;
    this.name(owner, ownerAt, owner.length);
    const fields = this.size;
    this.size += RECORD_FIELDS_SIZE;
    const rest = layout?.compress ? this.compressNames(layout, rdata, start, end) : start;
    this.size = copyBytes(wire, this.size, rdata, rest, end);
    if (this.size > this.limit) {
      this.cutTo(before);
      return false;
    }
    setU16(wire, fields, type);
    setU16(wire, fields + CLASS_AT, rclass);
    setU32(wire, fields + TTL_AT, ttl);
    setU16(wire, fields + RDLENGTH_AT, this.size - fields - RECORD_FIELDS_SIZE);
    this.count(section, 1);
    return true;
  }

  /** Adds all of the records or none of them. */
  records(section: Section, records: readonly RR[]): boolean {
    const before = this.size;
    const added = records.findIndex((rr) => !this.record(section, rr));
    if (added < 0) return true;
    this.count(section, -added);
    this.cutTo(before);
    return false;
  }

  /** Adds the OPT record. It is not held to the limit: the caller keeps room for it. */
  opt(edns: Edns, rcode: number): void {
    if (this.size + optSize(edns) > MAX_MESSAGE) throw new WireError("the EDNS options do not fit in a message");
    this.size = writeOpt(this.wire, this.size, edns, rcode);
    this.count(Section.ADDITIONAL, 1);
  }

  finish(id: number, flags: number): Buffer {
    setU16(this.wire, 0, id);
    setU16(this.wire, FLAGS_AT, flags);
    MessageWriter.spare = this;
    return cloneBytes(this.wire, 0, this.size);
  }

  private count(section: Section, change: number): void {
    setU16(this.wire, countAt(section), u16(this.wire, countAt(section)) + change);
  }

  private cutTo(size: number): void {
    this.size = size;
    while (this.offsets.length > 0 && this.offsets[this.offsets.length - 1] >= size) {
      this.offsets.pop();
      this.hashes.pop();
    }
  }

  /** Writes RDATA up to its last name, and returns where the rest starts. */
  private compressNames(layout: NameLayout, rdata: Uint8Array, start: number, end: number): number {
    let at = start;
    for (const step of layout.steps) {
      if (step === NAME) {
        at = this.name(rdata, at, end);
      } else {
        const next = at + (step === STRING ? 1 + rdata[at] : step);
        this.size = copyBytes(this.wire, this.size, rdata, at, next);
        at = next;
      }
    }
    return at;
  }

  /** Writes the uncompressed name at `at`, and returns the offset in `from` after it. */
  private name(from: Uint8Array, at: number, end: number): number {
    let labels = 0;
    let root = at;
    for (; root < end && root - at < MAX_NAME && from[root] > 0 && from[root] < 64; root += from[root] + 1) {
      labelOffsets[labels++] = root;
    }
    if (root >= end || root - at >= MAX_NAME || from[root] !== 0) throw new WireError("a record holds a broken name");
    for (let label = labels - 1, i = root - 1, hash = 0; label >= 0; label--) {
      for (; i >= labelOffsets[label]; i--) hash = (Math.imul(hash, 31) + from[i]) & 0x3fffffff;
      suffixHashes[label] = hash;
    }

    let label = 0;
    let target = 0;
    for (; label < labels; label++) {
      const known = this.hashes.indexOf(suffixHashes[label]);
      target = known < 0 ? 0 : this.offsets[known];
      if (target > 0 && sameName(this.wire, target, from, labelOffsets[label])) break;
    }
    for (let i = 0; i < label && this.size + labelOffsets[i] - at <= MAX_POINTER; i++) {
      this.hashes.push(suffixHashes[i]);
      this.offsets.push(this.size + labelOffsets[i] - at);
    }
    this.size = copyBytes(this.wire, this.size, from, at, label < labels ? labelOffsets[label] : root + 1);
    if (label < labels) {
      setU16(this.wire, this.size, (POINTER << 8) | target);
      this.size += 2;
    }
    return root + 1;
  }
}
