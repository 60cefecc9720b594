// Signatures over RRsets (RFC 4034, section 3) and over messages (RFC 2931).
import { cloneBytes, setU16, setU32, u16 } from "../bytes.ts";
import { canonicalName, canonicalRdata } from "../canonical.ts";
import { Class, Type } from "../codes.ts";
import { ParseError, WireError } from "../errors.ts";
import { CLASS_AT, countAt, RDLENGTH_AT, RECORD_FIELDS_SIZE, Section, TTL_AT } from "../header.ts";
import { Msg } from "../msg.ts";
import { isSubdomain, joinName, normalizeName, splitLabels } from "../name.ts";
import { type RecordInput, RR } from "../rr.ts";
import { isNewerSerial } from "../serial.ts";
import { SCHEMES } from "./algorithms.ts";
import { hasSigned, KeyFlag, keyFields, keyTag, type SigningKey } from "./key.ts";

/** In seconds since 1970. */
export interface Validity {
  readonly inception?: number;
  readonly expiration?: number;
}

/** `mismatch`: the signature is not about these records or not by this key. `bogus`: it claims to be, and is false. */
export type SignatureVerdict = "valid" | "mismatch" | "unsupported" | "premature" | "expired" | "bogus";

// The fields of RRSIG and SIG that come before the signer's name.
const ALGORITHM_AT = 2;
const LABELS_AT = 3;
const ORIGINAL_TTL_AT = 4;
const EXPIRATION_AT = 8;
const INCEPTION_AT = 12;
const KEY_TAG_AT = 16;
const SIGNER_AT = 18;

const DNSSEC_PROTOCOL = 3;
const ADDITIONAL_COUNT_AT = countAt(Section.ADDITIONAL);
const HOUR = 3600;
const SIG0_FUDGE = 300;

const clock = (): number => Math.floor(Date.now() / 1000);

/** The data of a signature record, up to the signature itself. */
function signatureHead(key: SigningKey, inception: number, expiration: number): Buffer {
  const head = Buffer.concat([Buffer.alloc(SIGNER_AT), canonicalName(key.record.name)]);
  head[ALGORITHM_AT] = key.algorithm;
  setU32(head, EXPIRATION_AT, expiration);
  setU32(head, INCEPTION_AT, inception);
  setU16(head, KEY_TAG_AT, key.tag);
  return head;
}

function recordBytes(owner: Buffer, rr: Pick<RR, "type" | "class">, ttl: number, rdata: Buffer): Buffer {
  const fields = Buffer.allocUnsafe(RECORD_FIELDS_SIZE);
  setU16(fields, 0, rr.type);
  setU16(fields, CLASS_AT, rr.class);
  setU32(fields, TTL_AT, ttl);
  setU16(fields, RDLENGTH_AT, rdata.length);
  return Buffer.concat([owner, fields, rdata]);
}

/** RFC 4034, section 6.3. */
function canonicalRRset(records: readonly RR[], name: string, ttl: number): Buffer[] {
  const owner = canonicalName(name);
  const sorted = records.map(canonicalRdata).sort(Buffer.compare);
  const distinct = sorted.filter((rdata, i) => i === 0 || !rdata.equals(sorted[i - 1]));
  return distinct.map((rdata) => recordBytes(owner, records[0], ttl, rdata));
}

/** The owner in lower case, if the records are one RRset. */
function ownerOf(records: readonly RR[]): string | undefined {
  const [first] = records;
  const owner = first && normalizeName(first.name);
  const belongs = (rr: RR): boolean =>
    rr.type === first.type && rr.class === first.class && (rr.name === first.name || normalizeName(rr.name) === owner);
  return records.every(belongs) ? owner : undefined;
}

/** What is to be signed, and how the signature then becomes a record. */
function draft(
  rrset: readonly RecordInput[],
  key: SigningKey,
  validity: Validity,
): [Buffer, (signature: Buffer) => RR] {
  const records = rrset.map(RR.from);
  const owner = ownerOf(records);
  if (owner === undefined) throw new ParseError("an RRset is one or more records of the same name, class and type");
  const zone = normalizeName(key.record.name);
  if (!isSubdomain(owner, zone)) throw new ParseError(`a key of ${zone} cannot sign ${owner}`);
  const { inception = clock() - HOUR, expiration = clock() + 30 * 24 * HOUR } = validity;
  const ttl = records.reduce((lowest, rr) => Math.min(lowest, rr.ttl), records[0].ttl);
  const labels = splitLabels(owner);
  const head = signatureHead(key, inception, expiration);
  setU16(head, 0, records[0].type);
  head[LABELS_AT] = labels.length - (labels[0] === "*" ? 1 : 0);
  setU32(head, ORIGINAL_TTL_AT, ttl);
  return [
    Buffer.concat([head, ...canonicalRRset(records, owner, ttl)]),
    (signature) => records[0].with({ type: Type.RRSIG, ttl, rdata: Buffer.concat([head, signature]) }),
  ];
}

/** The RRSIG of an RRset, at its lowest TTL. Unless given, it holds from an hour ago until 30 days from now. */
export function signRRset(rrset: readonly RecordInput[], key: SigningKey, validity: Validity = {}): RR {
  const [data, finish] = draft(rrset, key, validity);
  return finish(key.sign(data));
}

/** As `signRRset`, on the thread pool. */
export async function signRRsetAsync(
  rrset: readonly RecordInput[],
  key: SigningKey,
  validity: Validity = {},
): Promise<RR> {
  const [data, finish] = draft(rrset, key, validity);
  return finish(await key.signAsync(data));
}

/** The checks that both kinds of signature share. Times wrap around as serials do (RFC 4034, section 3.1.5). */
function judge(record: RR, key: RR, signed: readonly Buffer[], now: number): SignatureVerdict {
  const sig = record.as("RRSIG") ?? record.as("SIG");
  const fields = keyFields(key);
  if (!sig || fields?.protocol !== DNSSEC_PROTOCOL || fields.algorithm !== sig.algorithm) return "mismatch";
  if (sig.keyTag !== keyTag(key) || normalizeName(sig.signersName) !== normalizeName(key.name)) return "mismatch";
  if (!SCHEMES[sig.algorithm]) return "unsupported";
  if (isNewerSerial(sig.inception, now)) return "premature";
  if (isNewerSerial(now, sig.expiration)) return "expired";
  const data = Buffer.concat([record.rdata.subarray(0, SIGNER_AT), canonicalName(key.name), ...signed]);
  return hasSigned(fields, data, sig.signature) ? "valid" : "bogus";
}

/** Checks one RRSIG against one DNSKEY (RFC 4035, section 5.3). Whether the key is to be trusted is not its business. */
export function verifyRRset(
  rrset: readonly RecordInput[],
  rrsig: RecordInput,
  dnskey: RecordInput,
  { now = clock() }: { readonly now?: number } = {},
): SignatureVerdict {
  const [records, record, key] = [rrset.map(RR.from), RR.from(rrsig), RR.from(dnskey)];
  const owner = ownerOf(records);
  const sig = record.as("RRSIG");
  if (!sig || owner !== normalizeName(record.name) || !((key.as("DNSKEY")?.flags ?? 0) & KeyFlag.ZONE))
    return "mismatch";
  if (records[0].type !== u16(record.rdata, 0) || records[0].class !== record.class) return "mismatch";
  const labels = splitLabels(owner);
  if (sig.labels > labels.length) return "mismatch";
  // Fewer labels mean that the records came from a wildcard, and were signed under its name.
  const encloser = `${labels.slice(labels.length - sig.labels).join(".")}.`;
  const source = sig.labels < labels.length ? joinName("*", encloser) : owner;
  if (!isSubdomain(source, normalizeName(key.name))) return "mismatch";
  return judge(record, key, canonicalRRset(records, source, sig.originalTTL), now);
}

export interface Sig0Options {
  /** For a reply: the query as it was sent, which the signature covers too (RFC 2931, section 3.1). */
  readonly query?: Msg;
}

/** The message with a SIG(0). Unless given, it holds from five minutes ago until five minutes from now. */
export function signSig0(msg: Msg, key: SigningKey, options: Sig0Options & Validity = {}): Msg {
  if (msg.isSigned) throw new WireError("the message is signed already");
  const { inception = clock() - SIG0_FUDGE, expiration = clock() + SIG0_FUDGE, query } = options;
  const head = signatureHead(key, inception, expiration);
  const rdata = Buffer.concat([head, key.sign(Buffer.concat([head, ...(query ? [query.wire] : []), msg.wire]))]);
  const wire = Buffer.concat([msg.wire, recordBytes(Buffer.of(0), { type: Type.SIG, class: Class.ANY }, 0, rdata)]);
  setU16(wire, ADDITIONAL_COUNT_AT, u16(wire, ADDITIONAL_COUNT_AT) + 1);
  return Msg.parse(wire);
}

/** A message's SIG(0), whose data names the key, and the message as it was before it got that. Nothing is verified. */
export function readSig0(msg: Msg): { readonly signature: RR; readonly bare: Msg } | undefined {
  if (!msg.isSigned) return undefined;
  const cursor = msg.cursor();
  while (cursor.end < msg.size) cursor.next();
  if (cursor.type !== Type.SIG) return undefined;
  const wire = cloneBytes(msg.wire, 0, cursor.start);
  setU16(wire, ADDITIONAL_COUNT_AT, u16(wire, ADDITIONAL_COUNT_AT) - 1);
  return { signature: cursor.read(), bare: new Msg(wire, msg.questionEnd, msg.optAt) };
}

/** Checks a message's SIG(0) against a KEY record. A message without one is a `mismatch`. */
export function verifySig0(
  msg: Msg,
  key: RecordInput,
  { query, now = clock() }: Sig0Options & { readonly now?: number } = {},
): SignatureVerdict {
  const parts = readSig0(msg);
  if (!parts) return "mismatch";
  return judge(parts.signature, RR.from(key), [...(query ? [query.wire] : []), parts.bare.wire], now);
}
