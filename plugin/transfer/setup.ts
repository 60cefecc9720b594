import { type Controller, type Directive, implementing, type Transferer } from "coredns-ts";
import { Network, ZoneMap } from "coredns-ts/dns";
import { readNamedKey } from "../pkg/named-key.ts";
import { readServerAddress } from "../pkg/server-address.ts";
import { Notifier } from "./notifier.ts";
import { type Rule, Transfer } from "./transfer.ts";

export function setup(c: Controller): void {
  const rules = new ZoneMap<Rule>();
  for (const directive of c.directives) {
    const zones = directive.zones(c.zones);
    const taken = zones.find((zone) => rules.get(zone));
    if (taken) throw directive.error(`an earlier "transfer" in this block is for ${taken} already; merge the two`);
    const rule = readRule(c, directive);
    for (const zone of zones) rules.set(zone, rule);
  }

  const sources: Transferer[] = [];
  c.addPlugin((next) => new Transfer(next, rules, sources, c.log));
  c.onLinked(() => sources.push(...implementing<Transferer>(c.handlers(), "snapshotOf")));

  if (!c.group.isLeader) return;
  const notifier = new Notifier(rules, c.log);
  c.onServing(() => notifier.follow(sources));
  c.onShutdown(() => notifier.stop());
}

function readRule(c: Controller, directive: Directive): Rule {
  const rule: Rule = { networks: [], secondaries: [] };
  directive.options({
    to: (o) => o.many(() => readRecipient(o, rule)),
    source: (o) => (rule.source = o.ip()),
    key: (o) => (rule.key = readNamedKey(c, o)),
  });
  if (rule.networks.length > 0) return rule;
  throw directive.error('nobody may transfer; name who may with "to ADDRESS", or all with "to *"');
}

function readRecipient(option: Directive, rule: Rule): void {
  if (option.accept("*")) {
    rule.networks.push(...["0.0.0.0/0", "::/0"].flatMap((all) => Network.parse(all) ?? []));
  } else if (/^[\da-f.:]+\/\d+$/i.test(option.peek() ?? "")) {
    rule.networks.push(option.network());
  } else {
    const { address, network } = readServerAddress(option, 'an IP address with an optional port, a network or "*"');
    rule.networks.push(network);
    rule.secondaries.push(address);
  }
}
