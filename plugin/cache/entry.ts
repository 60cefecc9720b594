import { performance } from "node:perf_hooks";
import type { Version } from "coredns-ts";
import type { FrozenReply } from "coredns-ts/dns";

const TICK_MS = 100;
const TICKS_PER_SECOND = 1000 / TICK_MS;

/** The monotonic clock, in ticks so coarse that it stays a small integer, which takes no memory of its own. */
export function clock(): number {
  return Math.floor(performance.now() / TICK_MS);
}

export function ticks(ms: number): number {
  return Math.ceil(ms / TICK_MS);
}

/** An `answer` has records of the type that was asked for. A `referral` points elsewhere, by NS or by an alias. */
export type EntryKind = "answer" | "referral" | "denial" | "failure";

/** The `type` label of the metrics. Each type has a capacity of its own. */
export type EntryType = "success" | "denial";

export function typeOf(kind: EntryKind): EntryType {
  return kind === "answer" || kind === "referral" ? "success" : "denial";
}

/** One stored reply. Times are on `clock`. */
export class Entry {
  /** How many hits came in a row with no long gap, and when the last did. Only `prefetch` counts them. */
  streak = 0;
  lastHitAt = 0;
  /** After a refresh has failed, no other starts before this. */
  retryAt = 0;

  constructor(
    readonly reply: FrozenReply,
    readonly kind: EntryKind,
    /** Whether its query had RD. If not, it is no answer for a client that wants recursion. */
    readonly isRecursive: boolean,
    readonly versions: readonly Version[],
    readonly storedAt: number,
    /** In seconds. */
    readonly ttl: number,
  ) {}

  /** The seconds that are left of its TTL, rounded up. It has expired at 0. */
  remaining(now: number): number {
    return this.ttl - Math.floor((now - this.storedAt) / TICKS_PER_SECOND);
  }

  /** The seconds since it was stored, rounded up. */
  age(now: number): number {
    return Math.ceil((now - this.storedAt) / TICKS_PER_SECOND);
  }

  /** Whether it may be served, fresh or within `staleTicks` of its expiry. A failure is never served stale. */
  isUsable(now: number, staleTicks: number): boolean {
    const overdue = now - this.storedAt - this.ttl * TICKS_PER_SECOND;
    return overdue < (this.kind === "failure" ? 0 : staleTicks) && areCurrent(this.versions);
  }

  /** Counts a hit, and gives the length of the streak. */
  countHit(now: number, gapTicks: number): number {
    this.streak = now - this.lastHitAt > gapTicks ? 1 : this.streak + 1;
    this.lastHitAt = now;
    return this.streak;
  }
}

export function areCurrent(versions: readonly Version[]): boolean {
  for (let i = 0; i < versions.length; i++) if (!versions[i].isCurrent) return false;
  return true;
}
