import { setTimeout as delay } from "node:timers/promises";
import type { Resource } from "coredns-ts";

const STARTUP_WAIT_MS = 5000;

/** Follows a remote source in the background, from `open` to `close`. Hold it, so that a reload keeps its data. */
export abstract class Follower implements Resource {
  private readonly stopper = new AbortController();
  protected readonly closed: AbortSignal = this.stopper.signal;
  private running: Promise<void> | undefined;

  /** Waits a little for the first attempt, so that a reload does not trade working data for none. */
  open(): Promise<void> {
    return new Promise((resolve) => {
      const attempted = (): void => {
        clearTimeout(timer);
        resolve();
      };
      const timer = setTimeout(attempted, STARTUP_WAIT_MS);
      this.running = this.follow(attempted);
    });
  }

  async close(): Promise<void> {
    this.stopper.abort();
    await this.running;
  }

  /** Runs until `closed` aborts, and never rejects. It calls `attempted` once it has data, or has failed to get it. */
  protected abstract follow(attempted: () => void): Promise<void>;

  /** Ends early on `close`. */
  protected pause(ms: number): Promise<void> {
    return delay(ms, undefined, { signal: this.closed }).catch(() => {});
  }
}
