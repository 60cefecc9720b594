import { type Controller, type Directive, perSite } from "coredns-ts";
import type { Network } from "coredns-ts/dns";
import { Dns64, type Dns64Config } from "./dns64.ts";
import { parsePrefix } from "./prefix.ts";

const WELL_KNOWN_PREFIX = parsePrefix("64:ff9b::/96") as Network;
const TRANSLATED = { name: "coredns_dns64_requests_translated_total", help: "Queries that got synthesised records." };

function readPrefix(directive: Directive): Network {
  return directive.parse("an IPv6 prefix such as 64:ff9b::/96", parsePrefix);
}

export function setup(c: Controller): void {
  const directive = c.once();
  const prefix = directive.remaining > 0 ? readPrefix(directive) : WELL_KNOWN_PREFIX;
  const config: Dns64Config = { prefix, translatesAll: false, allowsIPv4: false };
  directive.options({
    prefix: (o) => (config.prefix = readPrefix(o)),
    translate_all: () => (config.translatesAll = true),
    allow_ipv4: () => (config.allowsIPv4 = true),
  });
  const family = c.metrics.counter(TRANSLATED);
  const translated = perSite(({ server }) => family.with({ server }));
  c.addPlugin((next) => new Dns64(next, config, translated));
}
