import type { Directive } from "coredns-ts";
import { Zones } from "coredns-ts/dns";

/** The settings for one type of entry. TTLs are in seconds. */
export interface Limits {
  capacity: number;
  maxTtl: number;
  minTtl: number;
  /** The zones whose replies of this type are not stored. */
  disabled: Zones;
}

export interface Prefetch {
  readonly amount: number;
  readonly gapMs: number;
  readonly percentage: number;
}

export interface ServeStale {
  readonly windowMs: number;
  readonly verifies: boolean;
  /** 0 waits for as long as the chain takes. */
  readonly verifyTimeoutMs: number;
  /** In seconds. */
  readonly ttl: number;
  readonly recheckMs: number;
}

export interface Config {
  readonly zones: Zones;
  readonly success: Limits;
  readonly denial: Limits;
  /** In seconds. */
  servfailTtl: number;
  prefetch: Prefetch | undefined;
  stale: ServeStale;
  prefersPositive: boolean;
  keepsTtl: boolean;
  /** The `persist` line, and the file as it names it. */
  persist: { readonly line: Directive; readonly file: string } | undefined;
}

const SECOND = 1000;
const MINUTE = 60 * SECOND;
const HOUR = 60 * MINUTE;
/** RFC 2181, section 8. */
const MAX_TTL = 0x7fffffff;
/** RFC 2308, section 7.1, and RFC 8767, section 5. */
const MAX_FAILURE_MS = 5 * MINUTE;
const NEVER_STALE: ServeStale = { windowMs: 0, verifies: false, verifyTimeoutMs: 0, ttl: 0, recheckMs: 0 };

export function readConfig(directive: Directive, blockZones: readonly string[]): Config {
  const maxTtl = /^[-+]?\d+$/.test(directive.peek() ?? "") ? directive.integer({ min: 1, max: MAX_TTL }) : undefined;
  const config: Config = {
    zones: new Zones(directive.zones(blockZones)),
    success: defaultLimits(maxTtl ?? 3600),
    denial: defaultLimits(maxTtl ?? 1800),
    servfailTtl: 5,
    prefetch: undefined,
    stale: NEVER_STALE,
    prefersPositive: false,
    keepsTtl: false,
    persist: undefined,
  };
  let policy: Directive | undefined;
  directive.options({
    success: (o) => readLimits(o, config.success),
    denial: (o) => readLimits(o, config.denial),
    prefetch: (o) => (config.prefetch = readPrefetch(o)),
    serve_stale: (o) => (config.stale = readServeStale(o)),
    serve_stale_policy: (o) => {
      config.prefersPositive = o.pick({ prefer_positive: true });
      policy = o;
    },
    servfail: (o) => (config.servfailTtl = Math.ceil(o.duration({ max: MAX_FAILURE_MS }) / SECOND)),
    disable: (o) => {
      const limits = config[o.oneOf("success", "denial")];
      limits.disabled = new Zones([...limits.disabled.names, ...o.zones(["."])]);
    },
    keepttl: () => (config.keepsTtl = true),
    persist: (o) => {
      if (config.persist) throw o.error(`a cache has one file, and line ${config.persist.line.place.line} names it`);
      config.persist = { line: o, file: o.string("a file") };
    },
  });
  if (policy && config.stale === NEVER_STALE) throw policy.error('this policy needs "serve_stale" in the same block');
  return config;
}

function defaultLimits(maxTtl: number): Limits {
  return { capacity: 9984, maxTtl, minTtl: 5, disabled: new Zones([]) };
}

function readLimits(o: Directive, limits: Limits): void {
  limits.capacity = o.integer({ min: 0 });
  if (o.remaining > 0) limits.maxTtl = o.integer({ min: 1, max: MAX_TTL });
  if (o.remaining > 0) limits.minTtl = o.integer({ min: 0, max: MAX_TTL });
}

function readPrefetch(o: Directive): Prefetch | undefined {
  const amount = o.integer({ min: 0 });
  const gapMs = o.remaining > 0 && !o.peek()?.endsWith("%") ? o.duration() : MINUTE;
  const percentage = o.remaining > 0 ? o.parse("a percentage from 10% to 90%", parsePercentage) : 10;
  return amount > 0 ? { amount, gapMs, percentage } : undefined;
}

function parsePercentage(text: string): number | undefined {
  const value = /^\d+%$/.test(text) ? Number.parseInt(text, 10) : 0;
  return value >= 10 && value <= 90 ? value : undefined;
}

function readServeStale(o: Directive): ServeStale {
  const windowMs = /^[^a-z]/i.test(o.peek() ?? "") ? o.duration({ max: MAX_TTL * SECOND }) : HOUR;
  const verifies = o.remaining > 0 && o.oneOf("immediate", "verify") === "verify";
  const verifyTimeoutMs = verifies && o.remaining > 0 ? o.duration() : 0;
  const ttl = o.remaining > 0 ? o.duration({ max: MAX_TTL * SECOND }) / SECOND : 0;
  if (!Number.isInteger(ttl)) throw o.error("the TTL of a stale reply must be a whole number of seconds");
  const recheckMs = o.remaining > 0 ? o.duration({ max: MAX_FAILURE_MS }) : 0;
  return { windowMs, verifies, verifyTimeoutMs, ttl, recheckMs };
}
