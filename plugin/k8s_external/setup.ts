import { type Controller, type ExternalSource, type ExternalView, Fallthrough, implementing } from "coredns-ts";
import { Zones } from "coredns-ts/dns";
import { isReverse } from "../pkg/reverse-zones.ts";
import { type Config, ExternalBackend } from "./backend.ts";
import { External } from "./external.ts";

export function setup(c: Controller): void {
  const directive = c.once();
  const zones = new Zones(directive.zones(c.zones));
  const primaryZone = zones.names.find((zone) => !isReverse(zone));
  if (!primaryZone) throw directive.error('all zones are reverse zones; add one such as "example.org"');
  const config: Config = { zones, primaryZone, apex: "dns", ttl: 5, headless: false, fallthrough: new Fallthrough() };
  directive.options({
    apex: (o) =>
      (config.apex = o.parse("a label such as dns", (text) => /^[\w-]{1,63}$/.exec(text.toLowerCase())?.[0])),
    ttl: (o) => (config.ttl = o.integer({ min: 0, max: 3600 })),
    headless: () => (config.headless = true),
    fallthrough: (o) => config.fallthrough.read(o),
  });

  let view: ExternalView;
  const backend = new ExternalBackend(config, () => view);
  const source = c.dataSource();
  c.addPlugin((next) => new External(next, backend, config, source));
  c.onLinked(() => {
    const [cluster] = implementing<ExternalSource>(c.handlers(), "externalView");
    if (!cluster) throw directive.error('it has no cluster to publish; add "kubernetes" to this block');
    view = cluster.externalView(config);
  });
}
