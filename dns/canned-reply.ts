import { copyBytes, setU16, setU32 } from "./bytes.ts";
import { WireError } from "./errors.ts";
import {
  applyFields,
  CLASS_AT,
  countAt,
  FLAGS_AT,
  HEADER_SIZE,
  type HeaderFields,
  MAX_MESSAGE,
  RCODE_MASK,
  RDLENGTH_AT,
  RECORD_FIELDS_SIZE,
  replyFlags,
  Section,
  TTL_AT,
} from "./header.ts";
import { Msg } from "./msg.ts";
import { completeEdns, type EdnsOption, optSize, writeOpt } from "./opt.ts";
import type { RR } from "./rr.ts";
import { MAX_NAME, POINTER } from "./wire-name.ts";

const POINTER_SIZE = 2;
const MAX_QUESTION_END = HEADER_SIZE + MAX_NAME + 4;

export interface CannedFields extends Omit<HeaderFields, "id"> {
  /** The question's name takes the place of their owners. */
  readonly answers?: readonly RR[];
  /** For the authority section. The parent of the question's name takes the place of its owner. */
  readonly soa?: RR;
  /** For the queries that have EDNS. */
  readonly options?: readonly EdnsOption[];
}

/** A record whose owner points at the question's name. */
function recordBytes({ type, class: rclass, ttl, rdata }: RR): Buffer {
  const head = Buffer.alloc(POINTER_SIZE + RECORD_FIELDS_SIZE);
  setU16(head, 0, (POINTER << 8) | HEADER_SIZE);
  setU16(head, POINTER_SIZE, type);
  setU16(head, POINTER_SIZE + CLASS_AT, rclass);
  setU32(head, POINTER_SIZE + TTL_AT, ttl);
  setU16(head, POINTER_SIZE + RDLENGTH_AT, rdata.length);
  return Buffer.concat([head, rdata]);
}

function optBytes(dnssecOk: boolean, options: readonly EdnsOption[] | undefined): Buffer {
  const edns = completeEdns({ do: dnssecOk, options });
  const bytes = Buffer.alloc(optSize(edns));
  writeOpt(bytes, 0, edns, 0);
  return bytes;
}

/** A reply that is the same whatever name is asked for. It is encoded once, so that each use is little but a copy. */
export class CannedReply {
  private readonly records: Buffer;
  /** The records and an OPT record, without DO and with it. */
  private readonly withOpt: readonly Buffer[];
  private readonly answerCount: number;
  /** Where the SOA record starts in `records`. */
  private readonly soaAt: number | undefined;

  constructor(private readonly fields: CannedFields) {
    const { answers = [], soa, options, rcode = 0 } = fields;
    if (rcode > RCODE_MASK) throw new WireError(`rcode ${rcode} needs EDNS`);
    const answerBytes = Buffer.concat(answers.map(recordBytes));
    this.records = soa ? Buffer.concat([answerBytes, recordBytes(soa)]) : answerBytes;
    this.withOpt = [false, true].map((dnssecOk) => Buffer.concat([this.records, optBytes(dnssecOk, options)]));
    this.answerCount = answers.length;
    this.soaAt = soa && answerBytes.length;
    if (MAX_QUESTION_END + this.withOpt[0].length > MAX_MESSAGE)
      throw new WireError("the records do not fit in a reply");
  }

  /** The reply to a query, with what `query.reply()` takes from it. */
  to(query: Msg): Msg {
    if (!query.hasQuestion) throw new WireError("the query has no question");
    const { questionEnd, hasEdns } = query;
    const { records, soaAt } = this;
    const rest = hasEdns ? this.withOpt[Number(query.do)] : records;
    const wire = Buffer.allocUnsafe(questionEnd + rest.length);
    copyBytes(wire, 0, query.wire, 0, questionEnd);
    wire.set(rest, questionEnd);
    setU16(wire, FLAGS_AT, applyFields(replyFlags(query.flags), this.fields));
    setU16(wire, countAt(Section.ANSWER), this.answerCount);
    setU16(wire, countAt(Section.AUTHORITY), soaAt === undefined ? 0 : 1);
    setU16(wire, countAt(Section.ADDITIONAL), hasEdns ? 1 : 0);
    // The root has no parent, and stands for it.
    const firstLabel = wire[HEADER_SIZE];
    if (soaAt !== undefined && firstLabel > 0) {
      setU16(wire, questionEnd + soaAt, (POINTER << 8) | (HEADER_SIZE + 1 + firstLabel));
    }
    return new Msg(wire, questionEnd, hasEdns ? questionEnd + records.length : 0);
  }
}
