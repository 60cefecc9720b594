import type { Controller, Directive } from "coredns-ts";
import { Zones } from "coredns-ts/dns";
import { WaitingRoom } from "../pkg/waiting-room.ts";
import { type Condition, Delay, type DelayConfig } from "./delay.ts";
import { delayMetrics } from "./metrics.ts";

const DAY_MS = 86_400_000;
/** Starts like a number and is no zone or network, so that a mistyped duration is an error and not a zone. */
const LIKE_A_DURATION = /^[-+]?\.?\d[^./:]*(\.\d[^./:]*)?$/;

const wantsRecursion: Condition = (r) => r.rd;

function readCondition(o: Directive): Condition {
  return o.pick<() => Condition>({
    rd: () => wantsRecursion,
    norec: () => (r) => !r.rd,
    all: () => () => true,
    type: () => {
      const types = new Set(o.many(() => o.type()));
      return (r) => types.has(r.qtype);
    },
    net: () => {
      const networks = o.many(() => o.network());
      return (_, client) => networks.some((network) => network.contains(client.ip));
    },
  })();
}

function readConfig(c: Controller, directive: Directive): DelayConfig {
  const interval = LIKE_A_DURATION.test(directive.peek() ?? "") ? directive.duration({ max: DAY_MS }) : 1000;
  const config: DelayConfig = {
    interval,
    zones: new Zones(directive.zones(c.zones)),
    conditions: [],
    mode: "drop",
    jitter: 0,
    perClient: false,
    maxPending: 1000,
  };
  directive.options({
    // Reading the client's address keeps the answer out of the cache, so `net` is tried last.
    match: (o) =>
      o.peek() === "net" ? config.conditions.push(readCondition(o)) : config.conditions.unshift(readCondition(o)),
    mode: (o) => (config.mode = o.oneOf("drop", "queue", "fixed")),
    jitter: (o) => (config.jitter = o.duration({ max: DAY_MS })),
    per_client: () => (config.perClient = true),
    max_pending: (o) => (config.maxPending = o.integer({ min: 1 })),
  });
  if (config.conditions.length === 0) config.conditions.push(wantsRecursion);
  return config;
}

export function setup(c: Controller): void {
  const metrics = delayMetrics(c.metrics);
  for (const directive of c.directives) {
    const config = readConfig(c, directive);
    const room = new WaitingRoom(c);
    c.addPlugin((next) => new Delay(next, config, room, metrics));
  }
}
