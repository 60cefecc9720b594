import { createPrivateKey, X509Certificate } from "node:crypto";
import { createSecureContext } from "node:tls";
import { type KeyPair, type Logger, messageOf } from "coredns-ts";
import { readTextFile } from "coredns-ts/dns";

const PEM_CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]*-----END CERTIFICATE-----/g;
/** A certificate's first line, or at the very end a part of one. */
const PEM_BEGUN = /-----BEGIN CERTIFICATE|(^|\n)-{1,5}(B[ A-Z]*)?$/;

/** Every certificate in a file's text. OpenSSL alone would stop without a word at one that is cut short. */
export function parseCertificates(text: string, path: string): X509Certificate[] {
  const blocks = text.match(PEM_CERTIFICATE) ?? [];
  if (PEM_BEGUN.test(text.replace(PEM_CERTIFICATE, ""))) throw new Error(`${path} has a certificate that is cut short`);
  if (blocks.length === 0) throw new Error(`${path} holds no certificate in PEM form`);
  try {
    return blocks.map((block) => new X509Certificate(block));
  } catch {
    throw new Error(`${path} has a certificate that is damaged`);
  }
}

function parseKey(text: string, path: string): ReturnType<typeof createPrivateKey> {
  if (text.includes("ENCRYPTED")) throw new Error(`${path} has a passphrase; take it off with "openssl pkey"`);
  try {
    return createPrivateKey(text);
  } catch {
    throw new Error(`${path} holds no whole private key in PEM form`);
  }
}

/** A certificate and its key, as their files last had them whole and matching. */
export class Certificate {
  current: KeyPair;

  constructor(
    private readonly certPath: string,
    private readonly keyPath: string,
    private readonly log: Logger,
  ) {
    this.current = this.read();
  }

  renew(): void {
    try {
      const next = this.read();
      if (next.cert === this.current.cert && next.key === this.current.key) return;
      this.current = next;
      this.log.info(`Serving the new certificate in ${this.certPath}`);
    } catch (error) {
      this.log.warning(`The old certificate stays: ${messageOf(error)}`);
    }
  }

  private read(): KeyPair {
    const { certPath, keyPath } = this;
    const chain = parseCertificates(readTextFile(certPath), certPath);
    const key = readTextFile(keyPath);
    const [leaf] = chain;
    if (!leaf.checkPrivateKey(parseKey(key, keyPath))) {
      throw new Error(`${keyPath} is not the key of the first certificate in ${certPath}`);
    }
    const pair = { cert: chain.join(""), key };
    // What OpenSSL will not serve, such as a key that is too short, must fail here and not at each handshake.
    createSecureContext(pair);
    if (Date.parse(leaf.validTo) < Date.now()) this.log.warning(`${certPath} expired on ${leaf.validTo}`);
    return pair;
  }
}
