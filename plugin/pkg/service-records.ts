import { RR } from "coredns-ts/dns";

/** The A or AAAA record of an address. */
export function addressRecord(name: string, ttl: number, ip: string): RR {
  return RR.from({ type: ip.includes(":") ? "AAAA" : "A", name, ttl, data: ip });
}
