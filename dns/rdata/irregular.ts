// Types that are no plain list of fields: one field decides the form of another, or the forms differ in order.
import { rcodeCode, rcodeName } from "../codes.ts";
import { ParseError, placed, WireError } from "../errors.ts";
import { formatIP, parseIP } from "../ip.ts";
import {
  badValue,
  checkKeys,
  type Field,
  type InputOf,
  joinWords,
  optional,
  repeated,
  struct,
  type ValueOf,
} from "./field.ts";
import { RdataReader, RdataWriter } from "./io.ts";
import { checkInteger, domainName, ipv4, ipv6, u8, u16 } from "./scalars.ts";
import { BASE64, bareString, countedBytes, HEX, sizedBase64, trailingBytes, trailingText } from "./strings.ts";

const name = domainName("exact");

/** NULL (RFC 1035, section 3.3.10), which has no text but that of RFC 3597. */
export const anything: Field<Buffer, Uint8Array> = {
  ...trailingBytes(HEX),
  scan(): void {
    throw new ParseError("write the data of this type as \\# LENGTH HEX (RFC 3597)");
  },
  print(): string {
    throw new WireError("it has no text form");
  },
};

const ISSUER_CRITICAL = 0x80;
const caaFields = struct({
  flags: optional(u8, 0),
  tag: bareString(/^[a-z0-9]+$/i, "letters and digits"),
  value: trailingText,
});

/** CAA (RFC 8659). In objects, `issuerCritical` is the top bit of `flags`. */
export const caa: Field<
  ValueOf<typeof caaFields> & { issuerCritical: boolean },
  InputOf<typeof caaFields> & { readonly issuerCritical?: boolean }
> = {
  ...caaFields,
  read(from) {
    const value = caaFields.read(from);
    return { ...value, issuerCritical: (value.flags & ISSUER_CRITICAL) !== 0 };
  },
  write(value, out): void {
    checkKeys(value, ["flags", "tag", "value", "issuerCritical"]);
    const { issuerCritical, ...fields } = value;
    const flagsAt = out.size;
    caaFields.write(fields, out);
    if (issuerCritical) out.bytes[flagsAt] |= ISSUER_CRITICAL;
  },
};

export interface AddressPrefix {
  negated: boolean;
  address: string;
  prefix: number;
}

const NEGATED = 0x80;

function readPrefix(from: RdataReader): AddressPrefix {
  const size = [0, 4, 16][from.u16()];
  const prefix = from.u8();
  const length = from.u8();
  const bytes = from.take(length & ~NEGATED);
  if (!size || bytes.length > size || prefix > 8 * size || bytes.at(-1) === 0) throw new WireError("it is no prefix");
  return { negated: length >= NEGATED, address: formatIP(Buffer.concat([bytes], size)), prefix };
}

function writePrefix(value: Omit<AddressPrefix, "negated"> & { negated?: boolean }, out: RdataWriter): void {
  checkKeys(value, ["negated", "address", "prefix"]);
  const bytes = typeof value.address === "string" ? parseIP(value.address) : undefined;
  if (!bytes) throw placed(badValue(value.address, "an IP address"), "address: ");
  const length = bytes.findLastIndex((byte) => byte !== 0) + 1;
  out.u16(bytes.length === 4 ? 1 : 2);
  out.u8(checkInteger(value.prefix, 8 * bytes.length, "prefix"));
  out.u8(value.negated ? length | NEGATED : length);
  out.put(bytes.subarray(0, length));
}

/** APL (RFC 3123). */
export const addressPrefixes = repeated({
  scan(words, out): void {
    const match = /^(!?)(?:1:([\d.]+)|2:([^/:]*:[^/]*))\/(\d+)$/.exec(words.next().text());
    if (!match) throw words.fault("is not a prefix such as 1:192.0.2.0/24 or !2:2001:db8::/32");
    writePrefix({ negated: match[1] === "!", address: match[2] ?? match[3], prefix: Number(match[4]) }, out);
  },
  print(from): string {
    const { negated, address, prefix } = readPrefix(from);
    return `${negated ? "!" : ""}${address.includes(":") ? 2 : 1}:${address}/${prefix}`;
  },
  read: readPrefix,
  write: writePrefix,
});

const noGateway: Field<string> = {
  scan: (words, out) => noGateway.write(words.next().text(), out),
  print: () => ".",
  read: () => ".",
  write(value): void {
    if (value !== ".") throw badValue(value, '".", as it must be with gateway type 0');
  },
};
const GATEWAYS = [noGateway, ipv4, ipv6, name];

/** The gateway of an IPSECKEY, in the form that the record's second byte names. */
function gatewayIn(rdata: Buffer, Fault: typeof ParseError | typeof WireError): Field<string> {
  if (rdata[1] >= GATEWAYS.length) throw new Fault(`its type is ${rdata[1]}, and not 0, 1, 2 or 3`);
  return GATEWAYS[rdata[1]];
}

/** IPSECKEY (RFC 4025). */
export const ipsecKey = struct({
  precedence: u8,
  gatewayType: u8,
  algorithm: u8,
  gateway: {
    scan: (words, out) => gatewayIn(out.bytes, ParseError).scan(words, out),
    print: (from) => gatewayIn(from.bytes, WireError).print(from),
    read: (from) => gatewayIn(from.bytes, WireError).read(from),
    write: (value, out) => gatewayIn(out.bytes, ParseError).write(value, out),
  } as Field<string>,
  key: trailingBytes(BASE64, { mayBeEmpty: true }),
});

const servers = repeated(name);
const oneWordBase64: typeof sizedBase64 = {
  ...sizedBase64,
  scan(words, out): void {
    const start = out.openLength(2);
    BASE64.scan(words.next(), out, false);
    out.closeLength(2, start);
  },
};
/** The fields of HIP with each length before its bytes. The wire has both lengths at the front. */
const hipFields = struct({ algorithm: u8, hit: countedBytes(HEX), key: oneWordBase64, servers: optional(servers, []) });

function reorderHip(write: (fields: RdataWriter) => void, out: RdataWriter): void {
  const fields = new RdataWriter();
  write(fields);
  const from = new RdataReader(fields.copy());
  const algorithm = from.u8();
  const hit = from.take(from.u8());
  out.u8(hit.length);
  out.u8(algorithm);
  out.u16(from.u16());
  out.put(hit);
  out.put(from.take(from.left));
}

/** HIP (RFC 8005). */
export const hostIdentity: typeof hipFields = {
  scan: (words, out) => reorderHip((fields) => hipFields.scan(words, fields), out),
  print(from): string {
    const { algorithm, hit, key, servers } = hostIdentity.read(from);
    return joinWords([String(algorithm), HEX.format(hit), BASE64.format(key), ...servers]);
  },
  read(from) {
    const [hitLength, algorithm, keyLength] = [from.u8(), from.u8(), from.u16()];
    return { algorithm, hit: from.take(hitLength), key: from.take(keyLength), servers: servers.read(from) };
  },
  write: (value, out) => reorderHip((fields) => hipFields.write(value, fields), out),
};

const MAX_U48 = 2 ** 48 - 1;

/** The time of a TSIG. */
export const u48: Field<number> = {
  steps: [6],
  scan: (words, out) => u48.write(words.next().integer(MAX_U48), out),
  print: (from) => String(u48.read(from)),
  read: (from) => from.u16() * 2 ** 32 + from.u32(),
  write(value, out): void {
    out.u16(Math.floor(checkInteger(value, MAX_U48) / 2 ** 32));
    out.u32(value % 2 ** 32);
  },
};

/** The error of a TSIG, where 16 is BADSIG and not BADVERS (RFC 8945, section 3). */
export const tsigError: Field<number> = {
  ...u16,
  scan: (words, out) => out.u16(rcodeCode(words.next().text()) ?? words.integer(0xffff)),
  print: (from) => rcodeName(from.u16()).replace("RCODE", "").replace("BADVERS", "BADSIG"),
};
