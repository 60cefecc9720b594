import type { ZoneDifference } from "coredns-ts";
import { isNewerSerial, RR } from "coredns-ts/dns";
import { unpooledRecord } from "../unpooled.ts";

const MAX_STEPS = 1000;
export const MAX_JOURNAL_BYTES = 16 * 2 ** 20;
/** About what a record costs as an object, beyond its name and data. */
const RECORD_OVERHEAD = 200;

export function weightOf(records: readonly RR[]): number {
  return records.reduce((sum, rr) => sum + RECORD_OVERHEAD + rr.name.length + rr.rdata.length, 0);
}

export function serialOf(soa: RR): number {
  return soa.as("SOA")?.serial ?? 0;
}

export function withSerial(soa: RR, serial: number): RR {
  const data = soa.as("SOA");
  if (!data) throw new TypeError(`${soa} is no SOA record`);
  return RR.from({ type: "SOA", name: soa.name, ttl: soa.ttl, data: { ...data, serial } });
}

function toKeep({ from, deleted, to, added }: ZoneDifference): ZoneDifference {
  return {
    from: unpooledRecord(from),
    deleted: deleted.map(unpooledRecord),
    to: unpooledRecord(to),
    added: added.map(unpooledRecord),
  };
}

interface Step {
  readonly serial: number;
  readonly weight: number;
  readonly difference: ZoneDifference;
}

/** The latest differences that led to a version of a zone. It never changes. */
export class Journal {
  constructor(
    private readonly steps: readonly Step[] = [],
    private readonly weight = 0,
  ) {}

  /** This journal with one more step, and without the oldest ones that no longer fit. */
  with(difference: ZoneDifference): Journal {
    const { from, deleted, to, added } = difference;
    const serial = serialOf(from);
    // Unless the serial rises, it no longer tells which records a secondary has.
    if (!isNewerSerial(serialOf(to), serial)) return new Journal();
    const ownWeight = weightOf([from, to]) + weightOf(deleted) + weightOf(added);
    if (ownWeight > MAX_JOURNAL_BYTES) return new Journal();
    const step = { serial, weight: ownWeight, difference: toKeep(difference) };
    const steps = [...this.steps, step];
    let weight = this.weight + step.weight;
    while (steps.length > MAX_STEPS || weight > MAX_JOURNAL_BYTES) weight -= steps.shift()?.weight ?? 0;
    return new Journal(steps, weight);
  }

  since(serial: number): ZoneDifference[] | undefined {
    const first = this.steps.findLastIndex((step) => step.serial === serial);
    return first < 0 ? undefined : this.steps.slice(first).map((step) => step.difference);
  }
}
