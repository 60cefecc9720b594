import { createPrivateKey, X509Certificate } from "node:crypto";
import { type Controller, type Directive, messageOf } from "coredns-ts";
import type { TlsCredentials } from "./settings.ts";

function readPem<T>(c: Controller, o: Directive, what: string, parse: (text: string) => T): [text: string, value: T] {
  const { path, text } = c.readFile(o);
  try {
    return [text, parse(text)];
  } catch (error) {
    throw o.error(`${path} does not hold ${what} in PEM format: ${messageOf(error)}`);
  }
}

/** Reads `[CERT KEY] [CA]`. */
export function readCredentials(c: Controller, o: Directive): TlsCredentials {
  const readCertificate = (): [string, X509Certificate] =>
    readPem(c, o, "a certificate", (text) => new X509Certificate(text));
  let pair: TlsCredentials = {};
  if (o.remaining >= 2) {
    const [cert, certificate] = readCertificate();
    const [key, privateKey] = readPem(c, o, "a private key with no passphrase", createPrivateKey);
    if (!certificate.checkPrivateKey(privateKey)) throw o.error("the key does not belong to the certificate");
    pair = { cert, key };
  }
  return o.remaining > 0 ? { ...pair, ca: readCertificate()[0] } : pair;
}
