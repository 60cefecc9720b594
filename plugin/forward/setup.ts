import type { Controller, Directive } from "coredns-ts";
import { Rcode } from "coredns-ts/dns";
import {
  checkEncryption,
  defaultSettings,
  openPool,
  poolOptions,
  probeOptions,
  readLimit,
  readTargets,
} from "../pkg/upstream/index.ts";
import { Forward, type PassOn } from "./forward.ts";

const MAX_UPSTREAMS = 15;

export function setup(c: Controller): void {
  c.block.admitsChaos = true;
  for (const directive of c.directives) addForward(c, directive);
}

function addForward(c: Controller, directive: Directive): void {
  const from = directive.zone();
  const targets = readTargets(c, directive);
  if (targets.length > MAX_UPSTREAMS) {
    throw directive.error(`at most ${MAX_UPSTREAMS} upstreams are allowed, not ${targets.length}`);
  }
  const except: string[] = [];
  const settings = { ...defaultSettings(), spray: true };
  const passOn: PassOn = { rcodes: [], noData: false };
  directive.options({
    ...poolOptions(c, settings),
    ...probeOptions(settings),
    except: (o) => except.push(...o.many(() => o.zone()).flat()),
    force_tcp: () => (settings.forceTcp = true),
    prefer_udp: () => (settings.preferUdp = true),
    max_age: (o) => (settings.maxAgeMs = o.duration() || Infinity),
    max_connect_attempts: (o) => (settings.maxAttempts = readLimit(o)),
    next: (o) => passOn.rcodes.push(...o.many(() => o.rcode())),
    next_on_nodata: () => (passOn.noData = true),
    failfast_all_unhealthy_upstreams: () => (settings.spray = false),
    failover: (o) => settings.failover.push(...o.many(() => readFailover(o))),
  });
  checkEncryption(c, directive, targets, settings);
  const pool = openPool(c, targets, settings);
  c.addPlugin((next) => new Forward(next, { from, except, pool }, passOn));
}

function readFailover(option: Directive): number {
  const rcode = option.rcode();
  if (rcode === Rcode.NOERROR) throw option.error("NOERROR cannot be used in failover: it is no failure");
  return rcode;
}
