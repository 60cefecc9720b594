// The TSIG record, and the bytes that its MAC covers (RFC 8945, sections 4.2 and 4.3).
import { cloneBytes, setU16, u16 } from "../bytes.ts";
import { Class, Type } from "../codes.ts";
import { WireError } from "../errors.ts";
import { countAt, MAX_MESSAGE, Section } from "../header.ts";
import { Msg } from "../msg.ts";
import { encodeName } from "../name.ts";
import { checkName, readName } from "../wire-name.ts";

export interface Tsig {
  readonly name: string;
  readonly algorithm: string;
  /** In seconds since 1970. */
  readonly time: number;
  readonly fudge: number;
  readonly mac: Buffer;
  readonly originalId: number;
  readonly error: number;
  readonly other: Buffer;
}

const ADDITIONAL_COUNT_AT = countAt(Section.ADDITIONAL);
const TIME_SIZE = 6;

function words(...values: number[]): Buffer {
  const bytes = Buffer.allocUnsafe(2 * values.length);
  for (const [i, value] of values.entries()) setU16(bytes, 2 * i, value);
  return bytes;
}

export function timeBytes(seconds: number): Buffer {
  const bytes = Buffer.allocUnsafe(TIME_SIZE);
  bytes.writeUIntBE(seconds, 0, TIME_SIZE);
  return bytes;
}

export function withLength(bytes: Buffer): Buffer {
  return Buffer.concat([words(bytes.length), bytes]);
}

/** What the MAC covers of the record in the later messages of a transfer. */
export function timers(tsig: Tsig): Buffer {
  return Buffer.concat([timeBytes(tsig.time), words(tsig.fudge)]);
}

/** What it covers in a query and in its first reply. */
export function variables(tsig: Tsig): Buffer {
  const head = [encodeName(tsig.name), words(Class.ANY, 0, 0), encodeName(tsig.algorithm)];
  return Buffer.concat([...head, timers(tsig), words(tsig.error), withLength(tsig.other)]);
}

export function encodeTsig(tsig: Tsig): Buffer {
  const tail = [withLength(tsig.mac), words(tsig.originalId, tsig.error), withLength(tsig.other)];
  const rdata = Buffer.concat([encodeName(tsig.algorithm), timers(tsig), ...tail]);
  return Buffer.concat([encodeName(tsig.name), words(Type.TSIG, Class.ANY, 0, 0), withLength(rdata)]);
}

export function attachTsig(msg: Msg, tsig: Tsig): Msg {
  const wire = Buffer.concat([msg.wire, encodeTsig(tsig)]);
  if (wire.length > MAX_MESSAGE) throw new WireError("the signature does not fit");
  setU16(wire, ADDITIONAL_COUNT_AT, u16(wire, ADDITIONAL_COUNT_AT) + 1);
  return new Msg(wire, msg.questionEnd, msg.optAt, true);
}

/** A message's TSIG, and the message as it was before it got that. Throws a `WireError` for a malformed record. */
export function detachTsig(msg: Msg): { readonly tsig: Tsig; readonly bare: Msg } | undefined {
  const cursor = msg.cursor();
  if (!msg.isSigned || !cursor.find(Section.ADDITIONAL, Type.TSIG)) return undefined;
  if (cursor.class !== Class.ANY || cursor.ttl !== 0) throw new WireError("a TSIG record has class ANY and TTL 0");
  let at = checkName(msg.wire, cursor.rdataAt);
  const take = (size: number): Buffer => {
    at += size;
    if (at > cursor.end) throw new WireError("the TSIG record is cut short");
    return msg.wire.subarray(at - size, at);
  };
  const word = (): number => u16(take(2), 0);
  const tsig: Tsig = {
    name: readName(msg.wire, cursor.start, true),
    algorithm: readName(msg.wire, cursor.rdataAt, true),
    time: take(TIME_SIZE).readUIntBE(0, TIME_SIZE),
    fudge: word(),
    mac: take(word()),
    originalId: word(),
    error: word(),
    other: take(word()),
  };
  if (at < cursor.end) throw new WireError("the TSIG record is too long");
  const wire = cloneBytes(msg.wire, 0, cursor.start);
  setU16(wire, ADDITIONAL_COUNT_AT, u16(wire, ADDITIONAL_COUNT_AT) - 1);
  return { tsig, bare: new Msg(wire, msg.questionEnd, msg.optAt) };
}
