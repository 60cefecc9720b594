import { isIPv4 } from "node:net";
import { networkInterfaces } from "node:os";
import { listenDgram } from "./dgram.ts";
import { asError, type ListenOptions, type UdpListener } from "./types.ts";

const RESCAN_MS = 5000;
const FREE_PORT_TRIES = 10;

const codeOf = (thrown: unknown): string | undefined => (thrown as NodeJS.ErrnoException).code;

function interfaceAddresses(): string[] {
  return Object.entries(networkInterfaces()).flatMap(([name, entries = []]) =>
    entries.map(({ address, scopeid }) => (scopeid ? `${address}%${name}` : address)),
  );
}

/**
 * node:dgram cannot tell which address a datagram was sent to, and a client drops a reply from any other. So a wildcard
 * is one socket for each address that the machine has.
 */
class Wildcard implements UdpListener {
  port: number;
  private readonly bound = new Map<string, UdpListener>();
  private readonly reported = new Set<string>();
  private timer: NodeJS.Timeout | undefined;
  private scan: Promise<void> | undefined;

  constructor(private readonly options: ListenOptions) {
    this.port = options.port;
  }

  async open(): Promise<void> {
    for (const address of this.addresses()) await this.bind(address);
    if (this.bound.size === 0) {
      throw Object.assign(new Error("bind EADDRNOTAVAIL: no interface has an address"), { code: "EADDRNOTAVAIL" });
    }
    this.timer = setInterval(() => {
      this.scan ??= this.rescan()
        .catch((thrown) => this.reportOnce(asError(thrown)))
        .finally(() => (this.scan = undefined));
    }, RESCAN_MS).unref();
  }

  async close(): Promise<void> {
    clearInterval(this.timer);
    if (this.scan) await this.scan;
    await Promise.all([...this.bound.values()].map((listener) => listener.close()));
  }

  private addresses(): Set<string> {
    const all = [...interfaceAddresses(), ...(this.options.alsoOn ?? [])];
    return new Set(this.options.address === "0.0.0.0" ? all.filter(isIPv4) : all);
  }

  private async bind(address: string): Promise<void> {
    try {
      const listener = await listenDgram({ ...this.options, address, port: this.port });
      this.bound.set(address, listener);
      this.port = listener.port;
    } catch (thrown) {
      // A new IPv6 address cannot be bound until it has proved unique (RFC 4862 5.4). The next scan tries again.
      if (codeOf(thrown) !== "EADDRNOTAVAIL" && codeOf(thrown) !== "EAFNOSUPPORT") throw thrown;
    }
  }

  private async rescan(): Promise<void> {
    const addresses = this.addresses();
    for (const [address, listener] of this.bound) {
      if (addresses.has(address)) continue;
      this.bound.delete(address);
      await listener.close();
    }
    for (const address of addresses) {
      if (!this.bound.has(address)) await this.bind(address).catch((thrown) => this.reportOnce(asError(thrown)));
    }
  }

  private reportOnce(error: Error): void {
    if (this.reported.has(error.message)) return;
    this.reported.add(error.message);
    this.options.onError(error);
  }
}

export async function listenOnEachAddress(options: ListenOptions): Promise<UdpListener> {
  for (let tries = 1; ; tries++) {
    const wildcard = new Wildcard(options);
    try {
      await wildcard.open();
      return wildcard;
    } catch (thrown) {
      await wildcard.close();
      // The port that was free on the first address may be taken on another.
      if (options.port !== 0 || codeOf(thrown) !== "EADDRINUSE" || tries === FREE_PORT_TRIES) throw thrown;
    }
  }
}
