import { setTimeout as delay } from "node:timers/promises";

/** A `qps` or `maxInFlight` of 0 is no limit. */
export interface Limits {
  qps: number;
  burst: number;
  maxInFlight: number;
}

/** Spaces out requests. Each kind of object has at most one waiting here. */
export class Throttle {
  private tokens: number;
  private countedAt = performance.now();
  private inFlight = 0;
  private readonly waiting: (() => void)[] = [];

  constructor(private readonly limits: Limits) {
    this.tokens = limits.burst;
  }

  /** Waits until the rate allows one more request. */
  async pace(signal: AbortSignal): Promise<void> {
    const { qps, burst } = this.limits;
    if (qps === 0) return;
    const now = performance.now();
    this.tokens = Math.min(burst, this.tokens + ((now - this.countedAt) * qps) / 1000) - 1;
    this.countedAt = now;
    if (this.tokens < 0) await delay((-this.tokens * 1000) / qps, undefined, { signal });
  }

  async inTurn<T>(request: () => Promise<T>): Promise<T> {
    const { maxInFlight } = this.limits;
    if (maxInFlight === 0 || this.inFlight < maxInFlight) this.inFlight++;
    else await new Promise<void>((resolve) => this.waiting.push(resolve));
    try {
      return await request();
    } finally {
      const next = this.waiting.shift();
      if (next) next();
      else this.inFlight--;
    }
  }
}
