// From the update section to the change that it amounts to: RFC 2136, section 3.4.2.
import { Class, isNewerSerial, normalizeName, type RR, Type } from "coredns-ts/dns";
import { BESIDE_CNAME, rdataKey, SINGLETONS, serialOf, withSerial, type Zone } from "../pkg/zone/index.ts";
import type { Change } from "./usage.ts";

const MAX_TTL = 2 ** 31 - 1;

interface RRset {
  ttl: number;
  readonly members: Map<string, RR>;
}

function versionKey(rr: RR): string {
  return `${rr.ttl} ${rdataKey(rr)}`;
}

function without(these: readonly RR[], others: readonly RR[]): RR[] {
  const keys = new Set(others.map(versionKey));
  return these.filter((rr) => !keys.has(versionKey(rr)));
}

/** The records of one name but its SOA, while an update works on them. */
class Owner {
  private readonly rrsets = new Map<number, RRset>();

  constructor(
    readonly before: readonly RR[],
    private readonly isApex: boolean,
  ) {
    for (const rr of before) this.put(rr);
  }

  get after(): RR[] {
    return [...this.rrsets.values()].flatMap(({ ttl, members }) => [...members.values()].map((rr) => rr.with({ ttl })));
  }

  add(rr: RR): void {
    if (this.clashesWith(rr.type)) return;
    if (SINGLETONS.includes(rr.type)) this.rrsets.delete(rr.type);
    this.put(rr);
  }

  deleteRRsets(type: number): void {
    for (const present of type === Type.ANY ? [...this.rrsets.keys()] : [type]) {
      if (!(this.isApex && present === Type.NS)) this.rrsets.delete(present);
    }
  }

  delete(rr: RR): void {
    const members = this.rrsets.get(rr.type)?.members;
    if (!members || (this.isApex && rr.type === Type.NS && members.size === 1)) return;
    members.delete(rdataKey(rr));
    if (members.size === 0) this.rrsets.delete(rr.type);
  }

  private clashesWith(type: number): boolean {
    if (type !== Type.CNAME) return this.rrsets.has(Type.CNAME) && !BESIDE_CNAME.includes(type);
    return this.isApex || [...this.rrsets.keys()].some((present) => !BESIDE_CNAME.includes(present));
  }

  /** An RRset has one TTL (RFC 2181, section 5.2), which is that of its latest record. */
  private put(rr: RR): void {
    const members = this.rrsets.get(rr.type)?.members ?? new Map<string, RR>();
    this.rrsets.set(rr.type, { ttl: rr.ttl, members: members.set(rdataKey(rr), rr) });
  }
}

/** Zero is left out (RFC 2136, section 7.11). */
function nextSoa({ soa, serial }: Zone): RR {
  return withSerial(soa, (serial + 1) >>> 0 || 1);
}

/** Undefined if the zone would stay as it is. The records have passed `checkForm`. */
export function planChange(zone: Zone, updates: readonly RR[]): Change | undefined {
  const owners = new Map<string, Owner>();
  const ownerOf = (name: string): Owner => {
    const present = (): RR[] => zone.recordsAt(name).filter(({ type }) => type !== Type.SOA);
    const owner = owners.get(name) ?? new Owner(present(), name === zone.origin);
    owners.set(name, owner);
    return owner;
  };
  let soa: RR | undefined;
  for (const given of updates) {
    const name = normalizeName(given.name);
    // RFC 2181, section 8.
    const rr = given.ttl > MAX_TTL ? given.with({ ttl: 0 }) : given;
    if (rr.class === Class.ANY) ownerOf(name).deleteRRsets(rr.type);
    else if (rr.class === Class.NONE) ownerOf(name).delete(rr);
    else if (rr.type !== Type.SOA) ownerOf(name).add(rr);
    else if (name === zone.origin && isNewerSerial(serialOf(rr), serialOf(soa ?? zone.soa))) soa = rr;
  }
  const versions = [...owners.values()].map(({ before, after }) => ({ before, after }));
  const deleted = versions.flatMap(({ before, after }) => without(before, after));
  const added = versions.flatMap(({ before, after }) => without(after, before));
  // Several steps in one update can lead round the circle of serials.
  if (soa && isNewerSerial(serialOf(soa), zone.serial)) return { deleted, added, to: soa };
  return deleted.length + added.length > 0 ? { deleted, added, to: nextSoa(zone) } : undefined;
}
