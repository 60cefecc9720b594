import { formatIP, type Network, parseIP } from "coredns-ts/dns";

/** What `{ip}` looks like in each address family. */
const SPELLING = { 1: "(\\d{1,3}(?:-\\d{1,3}){3})", 2: "([0-9a-f]{32})" };

function literal(text: string): string {
  return text.replace(/[^\w-]/g, "\\$&");
}

/** How the addresses of one network are named: `{ip}` between a prefix and a suffix. */
export class Naming {
  private readonly pattern: RegExp;

  constructor(
    readonly network: Network,
    private readonly prefix: string,
    private readonly suffix: string,
    readonly ttl: number,
    hasWildcard: boolean,
  ) {
    const below = hasWildcard ? "(?:(?:[^.\\\\]|\\\\.)+\\.)*" : "";
    this.pattern = new RegExp(`^${below}${literal(prefix)}${SPELLING[network.family]}${literal(suffix)}$`);
  }

  nameOf(address: Buffer): string {
    return this.prefix + (address.length === 4 ? address.join("-") : address.toString("hex")) + this.suffix;
  }

  /** The address that a name stands for, if that lies in the network. */
  addressOf(name: string): string | undefined {
    const ip = this.pattern.exec(name)?.[1];
    if (ip === undefined) return undefined;
    const address = this.network.family === 1 ? parseIP(ip.replaceAll("-", ".")) : Buffer.from(ip, "hex");
    return address && this.network.contains(address) ? formatIP(address) : undefined;
  }
}
