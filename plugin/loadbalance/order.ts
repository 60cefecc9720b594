// The orders that a section's records can be put in. Each gives a new list of the same records.
import { type Network, parentName, type RR, Type } from "coredns-ts/dns";
import type { Weights } from "./weights.ts";

export type Order = (records: readonly RR[]) => readonly RR[];

function isAddress(record: RR): boolean {
  return record.type === Type.A || record.type === Type.AAAA;
}

/** Puts the address records in another order, in the places that they had. */
function amongAddresses(order: (addresses: RR[]) => RR[]): Order {
  return (records) => {
    const ordered = order(records.filter(isAddress)).values();
    return records.map((record) => (isAddress(record) ? (ordered.next().value as RR) : record));
  };
}

/** Each A, AAAA and MX RRset in a uniformly random order. */
export function shuffled(records: readonly RR[]): readonly RR[] {
  const result = [...records];
  const sets = new Map<string, number[]>();
  for (const [index, record] of records.entries()) {
    if (!isAddress(record) && record.type !== Type.MX) continue;
    const id = `${record.type} ${record.class} ${record.name.toLowerCase()}`;
    const places = sets.get(id) ?? [];
    sets.set(id, places);
    places.push(index);
    const other = places[Math.floor(Math.random() * places.length)];
    [result[index], result[other]] = [result[other], result[index]];
  }
  return result;
}

/** One address first, drawn by weight. */
export function byWeight(weights: Weights): Order {
  return amongAddresses((addresses) => {
    const chances = addresses.map((record) => weights.of(record));
    let draw = Math.random() * chances.reduce((sum, chance) => sum + chance, 0);
    const winner = chances.findIndex((chance) => (draw -= chance) < 0);
    return winner > 0 ? [addresses[winner], ...addresses.toSpliced(winner, 1)] : addresses;
  });
}

/** The addresses in these networks first, in the networks' order. */
export function byNetwork(networks: readonly Network[]): Order {
  return amongAddresses((addresses) =>
    sortedBy(addresses, ({ rdata }) => {
      const index = networks.findIndex((network) => network.contains(rdata));
      return index < 0 ? networks.length : index;
    }),
  );
}

/** The aliases first, with their signatures, in the order that they lead from `name`. Some stub resolvers need that. */
export function aliasesFirst(name: string, records: readonly RR[]): readonly RR[] {
  const targets = new Map<string, string>();
  for (const record of records) {
    if (record.type === Type.CNAME) targets.set(record.name.toLowerCase(), record.dataText.toLowerCase());
  }
  if (targets.size === 0) return records;

  const steps = new Map<string, number>();
  /** For each name above the chain, the first step below it. A DNAME stands just before the CNAME that it implies. */
  const stepsBelow = new Map<string, number>();
  for (let link: string | undefined = name; link !== undefined && !steps.has(link); link = targets.get(link)) {
    for (let above = parentName(link); above !== undefined && !stepsBelow.has(above); above = parentName(above)) {
      stepsBelow.set(above, steps.size);
    }
    steps.set(link, steps.size);
  }
  return sortedBy(records, (record) => {
    const type = record.type === Type.RRSIG && record.rdata.length >= 2 ? record.rdata.readUInt16BE() : record.type;
    if (type === Type.CNAME) return steps.get(record.name.toLowerCase()) ?? steps.size;
    if (type === Type.DNAME) return (stepsBelow.get(record.name.toLowerCase()) ?? steps.size) - 0.5;
    return steps.size + 1;
  });
}

function sortedBy(records: readonly RR[], rankOf: (record: RR) => number): RR[] {
  const ranked = records.map((record) => ({ record, rank: rankOf(record) }));
  return ranked.sort((a, b) => a.rank - b.rank).map(({ record }) => record);
}
