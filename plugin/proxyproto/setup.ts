import type { Controller, Directive, ProxiedClient, ProxyProtocolSettings } from "coredns-ts";
import type { Network } from "coredns-ts/dns";
import { LRUCache } from "lru-cache";

const DEFAULT_MAX_SESSIONS = 10_240;
const EVERYONE = 'to believe everyone, write "allow 0.0.0.0/0 ::/0"';

interface Config {
  allow: Network[];
  others: "ignore" | "reject" | "skip";
  sessions?: { ttl: number; max: number };
}

function readDefault(o: Directive): Config["others"] {
  if (o.accept("use")) throw o.error(`"default use" would let any client choose its own address; ${EVERYONE}`);
  return o.oneOf("ignore", "reject", "skip");
}

function readSessions(o: Directive): Config["sessions"] {
  const ttl = Math.ceil(o.duration({ min: 1 }));
  return { ttl, max: o.remaining > 0 ? o.integer({ min: 1, max: 1_000_000 }) : DEFAULT_MAX_SESSIONS };
}

function settingsOf({ allow, others, sessions }: Config): ProxyProtocolSettings {
  return {
    policyFor: (ip) => (allow.some((network) => network.contains(ip)) ? "use" : others),
    udpSessions: sessions && new LRUCache<string, ProxiedClient>({ ...sessions, updateAgeOnGet: true }),
  };
}

export function setup(c: Controller): void {
  const directive = c.once();
  const config: Config = { allow: [], others: "ignore" };
  directive.options({
    allow: (o) => config.allow.push(...o.many(() => o.network())),
    default: (o) => (config.others = readDefault(o)),
    udp_session_tracking: (o) => (config.sessions = readSessions(o)),
  });
  if (config.allow.length === 0) {
    throw directive.error(`name the networks of your proxies, as in "allow 192.0.2.0/24"; ${EVERYONE}`);
  }
  // Equal options give one object, to the blocks of a port and across a reload, which so keeps the sessions.
  const key = JSON.stringify({ ...config, allow: config.allow.map(String).sort() });
  c.block.listener.proxyProtocol = c.hold(key, () => settingsOf(config));
}
