import { type Context, type Counter, type Metrics, perSite } from "coredns-ts";
import type { Denial } from "./rules.ts";

const ALLOWED = { name: "coredns_acl_allowed_requests_total", help: "Queries that were passed on." };
const BLOCKED = { name: "coredns_acl_blocked_requests_total", help: "Queries that were refused." };
const FILTERED = { name: "coredns_acl_filtered_requests_total", help: "Queries that got an empty reply." };
const DROPPED = { name: "coredns_acl_dropped_requests_total", help: "Queries that got no reply." };

export interface AclSeries {
  readonly allowed: Counter;
  /** `zone` is the zone of the `acl` line that matched. */
  denied(action: Denial, zone: string): Counter;
}

export function aclMetrics(metrics: Metrics): (ctx: Context) => AclSeries {
  const allowed = metrics.counter(ALLOWED);
  const denied = { block: metrics.counter(BLOCKED), filter: metrics.counter(FILTERED), drop: metrics.counter(DROPPED) };
  return perSite(({ server, view }) => {
    const known: Record<Denial, Map<string, Counter>> = { block: new Map(), filter: new Map(), drop: new Map() };
    return {
      allowed: allowed.with({ server, view }),
      denied(action, zone) {
        let counter = known[action].get(zone);
        if (!counter) {
          counter = denied[action].with({ server, zone, view });
          known[action].set(zone, counter);
        }
        return counter;
      },
    };
  });
}
