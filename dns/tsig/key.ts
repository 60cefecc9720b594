import { createHmac, timingSafeEqual } from "node:crypto";
import { Rcode } from "../codes.ts";
import { ParseError, quote } from "../errors.ts";
import { normalizeName } from "../name.ts";

/** A key with its algorithm. `hmacKey` makes the usual ones; implement this for any other. */
export interface TsigKey {
  /** Absolute and in lower case, as `algorithm` is. */
  readonly name: string;
  readonly algorithm: string;
  /** The most bytes that `generate` gives. */
  readonly macSize: number;
  generate(data: Buffer): Uint8Array;
  /** NOERROR if the MAC is right, and else BADSIG. BADTRUNC if it is right but too short, FORMERR if no MAC has its size. */
  verify(data: Buffer, mac: Buffer): number;
}

export interface HmacOptions {
  /** `hmac-sha256` unless given. */
  readonly algorithm?: string;
  /** The fewest bytes of a truncated MAC to accept. By default as few as RFC 8945 allows. */
  readonly minMacSize?: number;
}

const MD5 = "hmac-md5.sig-alg.reg.int.";

/** RFC 8945, section 6. */
const HMACS: Readonly<Record<string, readonly [hash: string, hashSize: number, macSize?: number]>> = {
  [MD5]: ["md5", 16],
  "hmac-sha1.": ["sha1", 20],
  "hmac-sha224.": ["sha224", 28],
  "hmac-sha256.": ["sha256", 32],
  "hmac-sha256-128.": ["sha256", 32, 16],
  "hmac-sha384.": ["sha384", 48],
  "hmac-sha384-192.": ["sha384", 48, 24],
  "hmac-sha512.": ["sha512", 64],
  "hmac-sha512-256.": ["sha512", 64, 32],
};

const BASE64 = /^(?:[A-Za-z0-9+/]{4})*(?:[A-Za-z0-9+/]{2}(?:==)?|[A-Za-z0-9+/]{3}=?)?$/;

/** A key for HMAC-MD5 or HMAC-SHA1 to HMAC-SHA512. A secret given as text is base64. No error shows the secret. */
export function hmacKey(name: string, secret: string | Uint8Array, options: HmacOptions = {}): TsigKey {
  const given = normalizeName(options.algorithm ?? "hmac-sha256");
  const algorithm = given === "hmac-md5." ? MD5 : given;
  if (!Object.hasOwn(HMACS, algorithm)) {
    const known = "hmac-md5, hmac-sha1, hmac-sha224, hmac-sha256, hmac-sha384 or hmac-sha512";
    throw new ParseError(`unknown algorithm ${quote(options.algorithm)}; expected ${known}`);
  }
  if (typeof secret === "string" && !BASE64.test(secret)) throw new ParseError("the secret is not base64");
  if (secret.length === 0) throw new ParseError("the secret is empty");
  const bytes = typeof secret === "string" ? Buffer.from(secret, "base64") : Buffer.from(secret);
  const [hash, hashSize, macSize = hashSize] = HMACS[algorithm];
  const generate = (data: Buffer): Buffer => createHmac(hash, bytes).update(data).digest().subarray(0, macSize);
  return {
    name: normalizeName(name),
    algorithm,
    macSize,
    generate,
    verify(data: Buffer, mac: Buffer): number {
      // RFC 8945, section 5.2.2.1.
      if (mac.length > macSize || mac.length < Math.max(10, hashSize / 2)) return Rcode.FORMERR;
      if (!timingSafeEqual(generate(data).subarray(0, mac.length), mac)) return Rcode.BADSIG;
      return mac.length < Math.min(macSize, options.minMacSize ?? 0) ? Rcode.BADTRUNC : Rcode.NOERROR;
    },
  };
}
