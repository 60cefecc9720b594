// One row for each record type. It drives the wire, text and object forms, compression and the canonical form.
import { type InputOf, optional, struct, type ValueOf } from "./field.ts";
import { addressPrefixes, anything, caa, hostIdentity, ipsecKey, tsigError, u48 } from "./irregular.ts";
import { location } from "./location.ts";
import {
  domainName,
  hexGroups,
  ipv4,
  ipv6,
  named,
  recordType,
  seconds,
  timestamp,
  typeBitmap,
  u8,
  u16,
  u32,
} from "./scalars.ts";
import {
  BASE32,
  BASE64,
  bareString,
  characterString,
  countedBytes,
  HEX,
  hexString,
  sizedBase64,
  textStrings,
  trailingBytes,
  trailingText,
} from "./strings.ts";
import { serviceParams } from "./svcb.ts";

/** In the types of RFC 1035, the only ones that may be sent compressed (RFC 3597, section 4). */
const compressedName = domainName("compressed");
/** Lower case in the canonical form (RFC 4034, section 6.2, as RFC 6840, section 5.1 corrects it). */
const foldedName = domainName("folded");
const exactName = domainName("exact");

const hex = trailingBytes(HEX);
const base64 = trailingBytes(BASE64);
const salt = countedBytes(HEX);
const decimal = bareString(/^[-+]?(\d+(\.\d*)?|\.\d+)$/, "a decimal number");
const locator64 = hexGroups(4, 4, ":");
const preference = optional(u16, 0);

// biome-ignore format: a short table
const algorithm = named(u8, {
  RSAMD5: 1, DH: 2, DSA: 3, RSASHA1: 5, "DSA-NSEC3-SHA1": 6, NSEC3DSA: 6, "RSASHA1-NSEC3-SHA1": 7, NSEC3RSASHA1: 7,
  RSASHA256: 8, RSASHA512: 10, "ECC-GOST": 12, ECDSAP256SHA256: 13, ECDSAP384SHA384: 14, ED25519: 15, ED448: 16,
  INDIRECT: 252, PRIVATEDNS: 253, PRIVATEOID: 254,
});
// biome-ignore format: a short table
const certificateType = named(u16, {
  PKIX: 1, SPKI: 2, PGP: 3, IPKIX: 4, ISPKI: 5, IPGP: 6, ACPKIX: 7, IACPKIX: 8, URI: 253, OID: 254,
});

const keyHead = { flags: u16, protocol: optional(u8, 3), algorithm };
const publicKey = struct({ ...keyHead, key: base64 });
const keyDigest = struct({ keyTag: u16, algorithm, digestType: u8, digest: hex });
const association = struct({ usage: u8, selector: u8, matchingType: u8, certificate: hex });
const serviceBinding = struct({ priority: u16, target: exactName, params: optional(serviceParams, {}) });
const signature = struct({
  typeCovered: recordType,
  algorithm,
  labels: u8,
  originalTTL: seconds,
  expiration: timestamp,
  inception: timestamp,
  keyTag: u16,
  signersName: foldedName,
  signature: base64,
});

export const TABLE = {
  A: ipv4,
  AAAA: ipv6,
  AFSDB: struct({ subtype: u16, hostname: foldedName }),
  APL: addressPrefixes,
  CAA: caa,
  CDNSKEY: publicKey,
  CDS: keyDigest,
  CERT: struct({ certificateType, keyTag: u16, algorithm, certificate: base64 }),
  CNAME: compressedName,
  CSYNC: struct({ serial: u32, flags: u16, rrtypes: typeBitmap }),
  DHCID: base64,
  DLV: keyDigest,
  DNAME: foldedName,
  DNSKEY: publicKey,
  DS: keyDigest,
  EUI48: hexGroups(6, 2, "-"),
  EUI64: hexGroups(8, 2, "-"),
  GPOS: struct({ longitude: decimal, latitude: decimal, altitude: decimal }),
  HINFO: struct({ cpu: characterString, os: characterString }),
  HIP: hostIdentity,
  HTTPS: serviceBinding,
  IPSECKEY: ipsecKey,
  KEY: struct({ ...keyHead, key: trailingBytes(BASE64, { mayBeEmpty: true }) }),
  KX: struct({ preference, exchanger: foldedName }),
  L32: struct({ preference, locator: ipv4 }),
  L64: struct({ preference, locator: locator64 }),
  LOC: location,
  LP: struct({ preference, fqdn: exactName }),
  MB: compressedName,
  MD: compressedName,
  MF: compressedName,
  MG: compressedName,
  MINFO: struct({ rmailbx: compressedName, emailbx: compressedName }),
  MR: compressedName,
  MX: struct({ preference, exchange: compressedName }),
  NAPTR: struct({
    order: u16,
    preference,
    flags: characterString,
    services: characterString,
    regexp: characterString,
    replacement: foldedName,
  }),
  NID: struct({ preference, nodeId: locator64 }),
  NS: compressedName,
  NSEC: struct({ nextDomain: exactName, rrtypes: typeBitmap }),
  NSEC3: struct({
    algorithm: u8,
    flags: u8,
    iterations: u16,
    salt,
    nextDomain: countedBytes(BASE32),
    rrtypes: typeBitmap,
  }),
  NSEC3PARAM: struct({ algorithm: u8, flags: u8, iterations: u16, salt }),
  NULL: anything,
  OPENPGPKEY: base64,
  PTR: compressedName,
  PX: struct({ preference, map822: foldedName, mapx400: foldedName }),
  RP: struct({ mbox: optional(foldedName, "."), txt: optional(foldedName, ".") }),
  RRSIG: signature,
  RT: struct({ preference, host: foldedName }),
  SIG: signature,
  SMIMEA: association,
  SOA: struct({
    mname: compressedName,
    rname: compressedName,
    serial: optional(u32, 0),
    refresh: optional(seconds, 0),
    retry: optional(seconds, 0),
    expire: optional(seconds, 0),
    minimum: optional(seconds, 0),
  }),
  SPF: textStrings,
  SRV: struct({ priority: optional(u16, 0), weight: optional(u16, 0), port: u16, target: foldedName }),
  SSHFP: struct({ algorithm: u8, hash: u8, fingerprint: hexString }),
  SVCB: serviceBinding,
  TKEY: struct({
    algorithm: exactName,
    inception: timestamp,
    expiration: timestamp,
    mode: u16,
    error: u16,
    key: sizedBase64,
    other: sizedBase64,
  }),
  TLSA: association,
  TSIG: struct({
    algorithm: exactName,
    timeSigned: u48,
    fudge: u16,
    mac: sizedBase64,
    originalId: u16,
    error: tsigError,
    other: sizedBase64,
  }),
  TXT: textStrings,
  URI: struct({ priority: u16, weight: u16, target: trailingText }),
  X25: characterString,
  ZONEMD: struct({ serial: u32, scheme: u8, algorithm: u8, digest: hex }),
};

/** The name of a type that has an object form. */
export type RecordType = keyof typeof TABLE;
/** A type's data as a record gives it. */
export type RecordData<T extends RecordType> = ValueOf<(typeof TABLE)[T]>;
/** A type's data as a record takes it. */
export type RecordDataInput<T extends RecordType> = InputOf<(typeof TABLE)[T]>;
