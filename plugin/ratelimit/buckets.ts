import { randomFillSync } from "node:crypto";

export interface Limit {
  /** Queries a second. */
  readonly rate: number;
  readonly burst: number;
  /** The leading bits of an address that make its network. */
  readonly ipv4Prefix: number;
  readonly ipv6Prefix: number;
}

const SLOTS = 1 << 17;
/** The slots that one network may lie in. */
const WAYS = 8;
/** A key is an address of up to four words, and its length. */
const KEY_WORDS = 5;
/** The part of a query that is forgiven, so that rounding never costs a burst its last one. */
const ROUNDING = 0.001;

/**
 * A token bucket for each client network, in a table of fixed size. A bucket is one number: the time when it is full
 * again. A new network always gets a full one, so a flood of sources blocks nobody else, and it takes the place of the
 * fullest of its neighbours, so the networks that are over their limit are the last to be forgotten.
 */
export class Buckets {
  private readonly fullAt: Float64Array;
  private readonly keys: Int32Array;
  private readonly key = new Int32Array(KEY_WORDS);
  /** Tabulation hashing: a random word for each value of each byte. Nobody outside knows who neighbours whom. */
  private readonly seeds = randomFillSync(new Int32Array(16 * 256));
  private readonly intervalMs: number;
  private readonly slackMs: number;

  /** `slots` is a power of two, and at least 8. */
  constructor(
    private readonly limit: Limit,
    slots: number = SLOTS,
  ) {
    this.fullAt = new Float64Array(slots);
    this.keys = new Int32Array(slots * KEY_WORDS);
    this.intervalMs = 1000 / limit.rate;
    this.slackMs = (limit.burst - 1 + ROUNDING) * this.intervalMs;
  }

  /** Takes a token for the address's network, if it has one left. `now` is in milliseconds and never goes back. */
  take(address: Uint8Array, now: number): boolean {
    const slot = this.slotFor(this.readKey(address));
    const fullAt = Math.max(this.fullAt[slot], now);
    if (fullAt - now > this.slackMs) return false;
    this.fullAt[slot] = fullAt + this.intervalMs;
    return true;
  }

  /** Puts the address's network in `key`, and gives its hash. */
  private readKey(address: Uint8Array): number {
    const { key, seeds, limit } = this;
    const prefix = address.length === 4 ? limit.ipv4Prefix : limit.ipv6Prefix;
    key.fill(0);
    key[KEY_WORDS - 1] = address.length;
    let hash = 0;
    for (let i = 0; 8 * i < prefix; i++) {
      const byte = address[i] & (0xff00 >> Math.min(8, prefix - 8 * i));
      key[i >> 2] = (key[i >> 2] << 8) | byte;
      hash ^= seeds[256 * i + byte];
    }
    return hash;
  }

  private slotFor(hash: number): number {
    const { fullAt } = this;
    const first = hash & (fullAt.length - WAYS);
    let fullest = first;
    for (let slot = first; slot < first + WAYS; slot++) {
      if (this.holdsKey(slot)) return slot;
      if (fullAt[slot] < fullAt[fullest]) fullest = slot;
    }
    this.keys.set(this.key, fullest * KEY_WORDS);
    fullAt[fullest] = 0;
    return fullest;
  }

  private holdsKey(slot: number): boolean {
    for (let i = 0; i < KEY_WORDS; i++) if (this.keys[slot * KEY_WORDS + i] !== this.key[i]) return false;
    return true;
  }
}
