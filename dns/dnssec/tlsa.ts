// TLSA records, which tie a certificate to a service (RFC 6698, section 2.1).
import { createHash, type X509Certificate } from "node:crypto";
import { ParseError } from "../errors.ts";
import { type RecordInput, RR } from "../rr.ts";

export interface TlsaOptions {
  /** 3, the server's own certificate, unless given. */
  readonly usage?: number;
  /** 0 is the whole certificate. 1, the default, is its public key. */
  readonly selector?: number;
  /** 0 is the bytes themselves. 1, the default, is their SHA-256, and 2 their SHA-512. */
  readonly matchingType?: number;
  readonly ttl?: number;
}

function association(certificate: X509Certificate, selector: number, matchingType: number): Buffer | undefined {
  if (![0, 1].includes(selector) || ![0, 1, 2].includes(matchingType)) return undefined;
  const bytes = selector === 0 ? certificate.raw : certificate.publicKey.export({ type: "spki", format: "der" });
  if (matchingType === 0) return bytes;
  const hash = createHash(matchingType === 1 ? "sha256" : "sha512");
  return hash.update(bytes).digest();
}

/** The TLSA record of a certificate, under a name such as `_443._tcp.example.org`. */
export function tlsaOf(name: string, certificate: X509Certificate, options: TlsaOptions = {}): RR {
  const { usage = 3, selector = 1, matchingType = 1, ttl = 3600 } = options;
  const bytes = association(certificate, selector, matchingType);
  if (!bytes) throw new ParseError("a TLSA record's selector is 0 or 1, and its matching type 0, 1 or 2");
  return RR.from({ type: "TLSA", name, ttl, data: { usage, selector, matchingType, certificate: bytes } });
}

/** Whether a TLSA or SMIMEA record names this certificate. What its usage asks of the chain is left to the caller. */
export function tlsaMatches(record: RecordInput, certificate: X509Certificate): boolean {
  const rr = RR.from(record);
  const data = rr.as("TLSA") ?? rr.as("SMIMEA");
  return !!data && !!association(certificate, data.selector, data.matchingType)?.equals(data.certificate);
}
