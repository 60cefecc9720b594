/** The least that a sample counts for, as in TCP (RFC 6298, section 2). */
const MIN_WEIGHT = 1 / 8;
/** An estimate this old counts for nothing, so that an upstream that is seldom asked can make up for a bad spell. */
const STALE_MS = 10_000;

/** The smoothed time that an upstream takes to reply. */
export class RoundTrip {
  /** In milliseconds. */
  smoothed = 0;
  private sampledAt = -Infinity;

  get isKnown(): boolean {
    return this.sampledAt > -Infinity;
  }

  add(milliseconds: number, now: number): void {
    const weight = Math.min(1, Math.max(MIN_WEIGHT, (now - this.sampledAt) / STALE_MS));
    this.smoothed += weight * (milliseconds - this.smoothed);
    this.sampledAt = now;
  }
}
