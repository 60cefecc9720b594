// Compact denial of existence (RFC 9824): one NSEC record, made for the name that was asked.
import { joinName, RR, successorName, Type, typeName } from "coredns-ts/dns";

/** For a denial that came without an SOA, and so without a lifetime. */
const SHORT_TTL = 5;

const ALWAYS = [Type.RRSIG, Type.NSEC];
const AT_APEX = [Type.NS, Type.SOA];
/** Types that would change what the record proves, or that no name in such a zone has. */
const NEVER_CLAIMED: readonly number[] = [
  ...AT_APEX,
  Type.CNAME,
  Type.DS,
  Type.OPT,
  Type.NSEC3,
  Type.NSEC3PARAM,
  Type.NXT,
];

function range(first: number, last: number): number[] {
  return Array.from({ length: last - first + 1 }, (_, i) => first + i);
}

/**
 * A plugin says only that one type is missing. Resolvers take the bitmap's word for all others too (RFC 8198), so it
 * claims each that might be there: the two runs of numbers that IANA has given to types of data.
 */
const POSSIBLE = [...range(1, 68), ...range(Type.SPF, Type.EUI64), ...range(Type.URI, 264)].filter(
  (type) => !NEVER_CLAIMED.includes(type),
);

function nsec(name: string, nextDomain: string, types: readonly number[], ttl: number): RR {
  return RR.from({ type: "NSEC", name, ttl, data: { nextDomain, rrtypes: [...new Set(types)].map(typeName) } });
}

/** Section 3.1. */
export function noSuchName(name: string, apex: string, ttl: number): RR {
  return nsec(name, successorName(name, apex), [...ALWAYS, Type.NXNAME], ttl);
}

/** Section 3.2. */
export function noSuchType(name: string, type: number, apex: string, ttl: number): RR {
  const types = [...POSSIBLE, ...(name === apex ? AT_APEX : [])].filter((other) => other !== type);
  return nsec(name, successorName(name, apex), [...types, ...ALWAYS], ttl);
}

/** A name with a CNAME has no other data (RFC 4035, section 2.5). */
export function onlyAnAlias(name: string, apex: string, ttl: number): RR {
  return nsec(name, successorName(name, apex), [Type.CNAME, ...ALWAYS], ttl);
}

/** Section 3.4. */
export function unsignedDelegation(cut: string, apex: string, ttl: number): RR {
  return nsec(cut, successorName(cut, apex, { skipChildren: true }), [Type.NS, ...ALWAYS], ttl);
}

/** RFC 9077, section 3. */
export function denialTtl(soa: RR): number {
  return Math.min(soa.ttl, soa.as("SOA")?.minimum ?? 0);
}

/** Without an SOA, BIND does not take a reply that has an NSEC record for a denial. */
export function standInSoa(apex: string): RR {
  const timers = { serial: 1, refresh: 7200, retry: 1800, expire: 86_400, minimum: SHORT_TTL };
  const data = { mname: apex, rname: joinName("hostmaster", apex), ...timers };
  return RR.from({ type: "SOA", name: apex, ttl: SHORT_TTL, data });
}
