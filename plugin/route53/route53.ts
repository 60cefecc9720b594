import type { Controller, Fallthrough, Handler, Plugin, Readiness } from "coredns-ts";
import { ZoneHandler, ZoneSet, type ZoneStore } from "../pkg/zone/index.ts";

const ALWAYS: Pick<Fallthrough, "through"> = { through: () => true };

/**
 * One set for each hosted zone of the domain that has the most. Every set has every domain, so that the longest one
 * decides in each. A name that one set lacks goes to the next, and the last one denies it.
 */
function layers(c: Controller, stores: readonly ZoneStore[], fallthrough: Fallthrough): ZoneSet[] {
  const origins = new Set(stores.map(({ origin }) => origin));
  const domains = Array.from(origins, (domain) => stores.filter(({ origin }) => origin === domain));
  const count = Math.max(...domains.map(({ length }) => length));
  return Array.from({ length: count }, (_, rank) => {
    const set = new ZoneSet(c);
    for (const hosted of domains) {
      set.add(hosted[Math.min(rank, hosted.length - 1)], rank === count - 1 ? fallthrough : ALWAYS);
    }
    return set;
  });
}

/** It offers nothing to *transfer*: Route 53 does not raise a zone's serial, so secondaries would miss every change. */
export function route53(c: Controller, stores: readonly ZoneStore[], fallthrough: Fallthrough): Plugin {
  const [first, ...rest] = layers(c, stores, fallthrough);
  return (next): Handler & Readiness => {
    const others = rest.reduceRight((after, set) => new ZoneHandler(c.name, after, set), next);
    const handler = new ZoneHandler(c.name, others, first);
    return {
      name: c.name,
      serveDNS: (ctx, w, r) => handler.serveDNS(ctx, w, r),
      ready: () => stores.every(({ zone }) => zone !== undefined),
    };
  };
}
