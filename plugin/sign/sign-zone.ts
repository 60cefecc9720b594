// Signs a whole zone with NSEC: RFC 4035, section 2.
import {
  dsOf,
  isSubdomain,
  normalizeName,
  RR,
  type SigningKey,
  signRRsetAsync,
  Type,
  typeName,
  type Validity,
} from "coredns-ts/dns";
import { withSerial, type Zone } from "../pkg/zone/index.ts";

/** How many RRsets are in the thread pool at once. It also serves files, which must not wait long. */
const BATCH = 32;
/** What an earlier signer may have left in the zone. */
const REPLACED: readonly number[] = [Type.RRSIG, Type.NSEC, Type.NSEC3, Type.NSEC3PARAM];
const REPLACED_AT_APEX: readonly number[] = [...REPLACED, Type.SOA, Type.DNSKEY, Type.CDS, Type.CDNSKEY];

export interface Signing {
  readonly keys: readonly SigningKey[];
  readonly serial: number;
  readonly validity: Validity;
}

interface RRset {
  readonly records: readonly RR[];
  readonly isSigned: boolean;
}

function apexRecords({ soa }: Zone, { keys, serial }: Signing): RR[] {
  const dnskeys = keys.map(({ record }) => record.with({ ttl: soa.ttl }));
  return [
    withSerial(soa, serial),
    ...dnskeys,
    ...dnskeys.map((key) => dsOf(key).with({ type: Type.CDS })),
    ...dnskeys.map((key) => key.with({ type: Type.CDNSKEY })),
  ];
}

function byType(records: readonly RR[]): Map<number, RR[]> {
  const sets = new Map<number, RR[]>(records.map(({ type }) => [type, []]));
  for (const rr of records) sets.get(rr.type)?.push(rr);
  return sets;
}

/** The RRsets of the signed zone. An NSEC record comes when the name that it points to is known. */
function* rrsetsOf(zone: Zone, names: Iterable<string>, signing: Signing): Generator<RRset> {
  let last = { name: zone.origin, types: [] as number[] };
  const nsecTo = (nextDomain: string): RRset => {
    const data = { nextDomain, rrtypes: [...last.types, Type.RRSIG, Type.NSEC].map(typeName) };
    return { records: [RR.from({ type: "NSEC", name: last.name, ttl: zone.negativeTtl, data })], isSigned: true };
  };
  /** The latest delegation or DNAME. In canonical order, all that it hides follows it at once. */
  let cut: string | undefined;
  for (const owner of names) {
    const name = normalizeName(owner);
    const isApex = name === zone.origin;
    const own = zone.recordsAt(name).filter(({ type }) => !(isApex ? REPLACED_AT_APEX : REPLACED).includes(type));
    const sets = byType(isApex ? [...apexRecords(zone, signing), ...own] : own);
    if (sets.size === 0 || (cut !== undefined && isSubdomain(name, cut))) {
      yield { records: own, isSigned: false };
      continue;
    }
    if (!isApex) yield nsecTo(name);
    const isDelegation = !isApex && sets.has(Type.NS);
    for (const [type, records] of sets) yield { records, isSigned: !isDelegation || type === Type.DS };
    last = { name, types: [...sets.keys()].filter((type) => !isDelegation || type === Type.NS || type === Type.DS) };
    cut = isDelegation || sets.has(Type.DNAME) ? name : undefined;
  }
  yield nsecTo(zone.origin);
}

async function signBatch(batch: readonly RRset[], { keys, validity }: Signing): Promise<RR[]> {
  const signed = batch.map(async ({ records, isSigned }) => {
    const signatures = isSigned ? keys.map((key) => signRRsetAsync(records, key, validity)) : [];
    return [...records, ...(await Promise.all(signatures))];
  });
  return (await Promise.all(signed)).flat();
}

/** The records of the signed zone, a few at a time and the SOA first. */
export async function* signZone(zone: Zone, signing: Signing, signal: AbortSignal): AsyncGenerator<RR[]> {
  const batch: RRset[] = [];
  for (const rrset of rrsetsOf(zone, await zone.namesInOrder(signal), signing)) {
    signal.throwIfAborted();
    if (batch.push(rrset) === BATCH) yield await signBatch(batch.splice(0), signing);
  }
  yield await signBatch(batch, signing);
}
