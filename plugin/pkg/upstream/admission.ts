import { type Msg, parentName } from "coredns-ts/dns";

/** The domains that a query in flight is counted under. */
export type Ticket = readonly string[];

const UNCOUNTED: Ticket = [];
const DEFAULT_LIMIT = 4096;
/** Below this many queries in flight, names are not even read. */
const CROWDED = DEFAULT_LIMIT / 4;
/**
 * A domain of one, two, three or four labels may hold this many times the places that are still free. Where a zone
 * begins is unknown here, so a stuck one of any of these depths leaves room for its siblings.
 */
const SHARES = [8, 4, 2, 1];

/** The last labels of a name, from the top down: org., example.org., and so on. */
function domainsOf(name: string): string[] {
  const domains: string[] = [];
  for (let domain = name; domain !== "."; domain = parentName(domain) ?? ".") domains.push(domain);
  return domains.slice(-SHARES.length).reverse();
}

/** Bounds the queries in flight. A limit that the user sets is exact; the default is shared out among domains. */
export class Admission {
  private inFlight = 0;
  private readonly counts = new Map<string, number>();

  constructor(private readonly limit: number | undefined) {}

  /** Gives a ticket for `leave`, or the reason why there is no room. */
  enter(query: Msg): Ticket | string {
    const limit = this.limit ?? DEFAULT_LIMIT;
    const free = limit - this.inFlight;
    if (free <= 0) return `concurrent queries exceeded maximum ${limit}`;
    let ticket = UNCOUNTED;
    if (this.limit === undefined && this.inFlight >= CROWDED) {
      ticket = domainsOf(query.name);
      const full = ticket.findLast((domain, depth) => (this.counts.get(domain) ?? 0) >= SHARES[depth] * free);
      if (full) return `concurrent queries under ${full} exceeded their share of the maximum ${limit}`;
      this.count(ticket, 1);
    }
    this.inFlight++;
    return ticket;
  }

  leave(ticket: Ticket): void {
    this.inFlight--;
    if (ticket !== UNCOUNTED) this.count(ticket, -1);
  }

  private count(ticket: Ticket, change: number): void {
    for (const domain of ticket) {
      const count = (this.counts.get(domain) ?? 0) + change;
      if (count > 0) this.counts.set(domain, count);
      else this.counts.delete(domain);
    }
  }
}
