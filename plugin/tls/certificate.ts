import { createSecureContext } from "node:tls";
import { type KeyPair, type Logger, messageOf } from "coredns-ts";
import { readTextFile } from "coredns-ts/dns";
import { checkKey, parseCertificates } from "../pkg/pem.ts";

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
    checkKey(key, keyPath, leaf, certPath);
    const pair = { cert: chain.join(""), key };
    // What OpenSSL will not serve, such as a key that is too short, must fail here and not at each handshake.
    createSecureContext(pair);
    if (Date.parse(leaf.validTo) < Date.now()) this.log.warning(`${certPath} expired on ${leaf.validTo}`);
    return pair;
  }
}
