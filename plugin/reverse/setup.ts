import { type Controller, type Directive, Fallthrough, messageOf } from "coredns-ts";
import { type Network, normalizeName } from "coredns-ts/dns";
import { Naming } from "./naming.ts";
import { Reverse } from "./reverse.ts";

export function setup(c: Controller): void {
  const fallthrough = new Fallthrough();
  const namings = c.directives.flatMap((directive) => {
    const networks = directive.many(() => directive.network());
    let around: string[] | undefined;
    let ttl = 3600;
    let hasWildcard = false;
    directive.options({
      hostname: (o) => (around = readHostname(o, c, networks)),
      ttl: (o) => (ttl = o.integer({ min: 0, max: 2 ** 31 - 1 })),
      wildcard: () => (hasWildcard = true),
      fallthrough: (o) => fallthrough.read(o),
    });
    if (!around) throw directive.error('the addresses need names: add an option such as "hostname ip-{ip}.{zone[1]}"');
    const [prefix, suffix] = around;
    return networks.map((network) => new Naming(network, prefix, suffix, ttl, hasWildcard));
  });
  namings.sort((a, b) => b.network.prefix - a.network.prefix);
  const source = c.dataSource();
  c.addPlugin((next) => new Reverse(next, namings, fallthrough, source));
}

/** What stands before and after `{ip}`. */
function readHostname(option: Directive, c: Controller, networks: readonly Network[]): string[] {
  const template = option.string("a name with {ip} in it").replace(/\{zone\[(\d+)\]\}\.?$/, (_, number: string) => {
    const key = c.keys[Number(number) - 1];
    if (!key) throw option.error(`there is no zone ${number}: this block's zones count from 1 to ${c.keys.length}`);
    return key.zone === "." ? "" : key.zone;
  });
  const parts = template.split("{ip}");
  if (parts.length !== 2) throw option.error("the name must have {ip} in it exactly once");
  if (/[{}]/.test(parts.join(""))) throw option.error("the only placeholders are {ip} and, at the end, {zone[N]}");
  const longest = networks.some(({ family }) => family === 2) ? "f".repeat(32) : "255-255-255-255";
  try {
    normalizeName(parts.join(longest));
    return normalizeName(template).split("{ip}");
  } catch (error) {
    throw option.error(`with ${longest} for {ip} this is no valid name: ${messageOf(error)}`);
  }
}
