import { encodeName, type RR } from "coredns-ts/dns";
import type { Work, Zone } from "../pkg/zone/index.ts";

/** Type, class, TTL and length. */
const FIXED_FIELDS = 10;

/** One step of a zone. Each deleted record was there and each added one was not, unless it is deleted too. */
export interface Change {
  readonly deleted: readonly RR[];
  readonly added: readonly RR[];
  readonly to: RR;
}

/** How large a zone is, or may be. Bytes are those of its records in wire form, without compression. */
export interface Usage {
  readonly records: number;
  readonly bytes: number;
}

export function sizeOf(records: readonly RR[]): number {
  return records.reduce((sum, rr) => sum + encodeName(rr.name).length + FIXED_FIELDS + rr.rdata.length, 0);
}

export function* usageOf(zone: Zone): Work<Usage> {
  const usage = { records: 1, bytes: sizeOf([zone.soa]) };
  for (const rr of zone.records()) {
    usage.records++;
    usage.bytes += sizeOf([rr]);
    yield;
  }
  return usage;
}

export function usageAfter({ records, bytes }: Usage, zone: Zone, { deleted, added, to }: Change): Usage {
  return {
    records: records + added.length - deleted.length,
    bytes: bytes + sizeOf([to, ...added]) - sizeOf([zone.soa, ...deleted]),
  };
}
