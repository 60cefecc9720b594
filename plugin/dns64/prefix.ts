import { Network } from "coredns-ts/dns";

const LENGTHS = [32, 40, 48, 56, 64, 96];
/** Bits 64 to 71 of an address are reserved, and the IPv4 address goes around them. */
const RESERVED_BYTE = 8;

export function parsePrefix(text: string): Network | undefined {
  const network = Network.parse(text);
  if (network?.family !== 2) return undefined;
  if (!LENGTHS.includes(network.prefix)) throw new Error(`its length must be one of ${LENGTHS.join(", ")} (RFC 6052)`);
  return network;
}

/** The IPv6 address that stands for an IPv4 address (RFC 6052, section 2.2). */
export function embed(prefix: Network, ipv4: Uint8Array): Buffer {
  const address = Buffer.from(prefix.bytes);
  let at = prefix.prefix / 8;
  for (const byte of ipv4) {
    if (at === RESERVED_BYTE) at++;
    address[at++] = byte;
  }
  return address;
}
