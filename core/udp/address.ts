import { formatIP, isMapped } from "../../dns/ip.ts";

/** The form of RFC 5952, or plain IPv4 for a mapped address. */
export function formatIPv6(bytes: Uint8Array, at: number): string {
  return formatIP(bytes, isMapped(bytes, at) ? at + 12 : at, at + 16);
}

/** An address as Node gives it, without its zone, and as plain IPv4 if it is mapped. */
export function plain(address: string): string {
  return address.includes(":") ? address.replace(/^::ffff:(?=\d+\.)|%.*/g, "") : address;
}

export function isWildcard(address: string): boolean {
  return address === "" || address === "0.0.0.0" || /^[0:]*:[0:]*$/.test(address);
}
