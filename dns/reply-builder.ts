import { WireError } from "./errors.ts";
import { applyFields, HEADER_SIZE, type HeaderFields, MAX_MESSAGE, RCODE_MASK, replyFlags, Section } from "./header.ts";
import { Msg } from "./msg.ts";
import { BARE_OPT_SIZE, bareEdns } from "./opt.ts";
import { MessageWriter } from "./writer.ts";

/** Where the question's name starts in `Msg.wire`. It is never compressed. */
export const QNAME_AT = HEADER_SIZE;

/**
 * Builds what `query.reply()` does from records that are wire bytes already, with no object for any of them.
 * Add the records section by section, and then call `finish` once.
 */
export class ReplyBuilder {
  private writer: MessageWriter | undefined;
  private section: Section = Section.ANSWER;
  private isTruncated = false;

  constructor(private readonly query: Msg) {
    this.writer = MessageWriter.open(MAX_MESSAGE - BARE_OPT_SIZE);
    if (query.hasQuestion) this.writer.question(query.wire, QNAME_AT, query.qtype, query.qclass);
  }

  /** How many more bytes fit in the largest message. The server cuts a reply to its client's size later. */
  get room(): number {
    const { limit, size } = this.open();
    return limit - size;
  }

  /** Adds a record whose owner and RDATA lie uncompressed in these buffers. One with no room truncates the reply. */
  add(
    section: Section,
    owner: Uint8Array,
    ownerAt: number,
    type: number,
    rclass: number,
    ttl: number,
    rdata: Uint8Array,
    start: number,
    end: number,
  ): void {
    if (section < this.section) throw new Error("a reply's sections must be added in order");
    this.section = section;
    this.isTruncated ||= !this.open().rawRecord(section, owner, ownerAt, type, rclass, ttl, rdata, start, end);
  }

  finish(fields: HeaderFields = {}): Msg {
    const { query } = this;
    const writer = this.open();
    this.writer = undefined;
    const optAt = query.hasEdns ? writer.size : 0;
    if (query.hasEdns) writer.opt(bareEdns(query.do), fields.rcode ?? 0);
    const wire = writer.finish(fields.id ?? query.id, applyFields(replyFlags(query.flags), fields));
    if (!query.hasEdns && (fields.rcode ?? 0) > RCODE_MASK) throw new WireError(`rcode ${fields.rcode} needs EDNS`);
    return this.isTruncated ? query.reply({ ...fields, tc: true }) : new Msg(wire, query.questionEnd, optAt);
  }

  private open(): MessageWriter {
    if (!this.writer) throw new Error("this reply is finished");
    return this.writer;
  }
}
