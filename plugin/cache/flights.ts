import { TransientMap } from "../pkg/transient-map.ts";

const MAX_FLIGHTS = 16_384;
const MAX_FOLLOWERS = 2048;

/** The work that is under way, by key, so that those who need the same can wait for it. */
export class Flights<T> {
  private readonly running = new TransientMap<string, Promise<T>>();
  private followers = 0;

  has(key: string): boolean {
    return this.running.has(key);
  }

  /** Offers the work to followers until it ends, unless the key has a leader or there are too many. */
  lead(key: string, work: Promise<T>): void {
    if (this.running.has(key) || this.running.size >= MAX_FLIGHTS) return;
    this.running.set(key, work);
    const land = (): void => this.running.delete(key);
    work.then(land, land);
  }

  /** What the leader comes to. Undefined if there is none, or if too many are waiting already. */
  follow(key: string): Promise<T> | undefined {
    const work = this.running.get(key);
    if (!work || this.followers >= MAX_FOLLOWERS) return undefined;
    this.followers++;
    return work.finally(() => this.followers--);
  }
}

/** What `work` gives, or undefined once the signal aborts or the time is up (0 is no limit). The work goes on. */
export function waitFor<T>(work: Promise<T>, signal: AbortSignal | undefined, timeoutMs = 0): Promise<T | undefined> {
  if (!signal && timeoutMs === 0) return work;
  return new Promise((resolve, reject) => {
    const giveUp = (): void => resolve(undefined);
    const timer = timeoutMs > 0 ? setTimeout(giveUp, timeoutMs) : undefined;
    if (signal?.aborted) giveUp();
    signal?.addEventListener("abort", giveUp);
    work.then(resolve, reject).finally(() => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", giveUp);
    });
  });
}
