import { type Controller, perSite } from "coredns-ts";
import { Zones } from "coredns-ts/dns";
import { NetworkMap } from "../pkg/networks.ts";
import { Buckets } from "./buckets.ts";
import { type Config, RateLimit } from "./ratelimit.ts";

const LIMITED = { name: "coredns_ratelimit_limited_requests_total", help: "Queries that were over their limit." };
const RATES = { min: 0.001, max: 1_000_000 };

export function setup(c: Controller): void {
  const limited = c.metrics.counter(LIMITED);
  for (const [index, directive] of c.directives.entries()) {
    const rate = directive.number(RATES);
    const limit = { rate, burst: Math.ceil(rate), ipv4Prefix: 24, ipv6Prefix: 56 };
    const config: Config = { zones: new Zones(directive.zones(c.zones)), action: "drop", exempt: new NetworkMap() };
    directive.options({
      burst: (o) => (limit.burst = o.integer({ min: 1 })),
      prefix: (o) => {
        limit.ipv4Prefix = o.integer({ min: 0, max: 32 });
        limit.ipv6Prefix = o.integer({ min: 0, max: 128 });
      },
      action: (o) => (config.action = o.oneOf("drop", "refuse", "truncate")),
      except: (o) => o.many(() => config.exempt.ensure(o.network(), () => true)),
    });
    const { buckets } = c.hold(`${c.fingerprint} ${index}`, () => ({ buckets: new Buckets(limit) }));
    const limitedOf = perSite(({ server, zone, view }) => limited.with({ server, zone, view, action: config.action }));
    c.addPlugin((next) => new RateLimit(next, config, buckets, limitedOf));
  }
}
