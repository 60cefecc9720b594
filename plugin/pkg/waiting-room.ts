import type { Controller } from "coredns-ts";

/** Holds queries for a while, and leaves no timer behind when the server stops. */
export class WaitingRoom {
  private readonly waiting = new Set<(goesOn: boolean) => void>();
  /** What every wait comes to at once, from when the server begins to stop. */
  private outcome: boolean | undefined = undefined;

  constructor(c: Controller) {
    c.onStopping(() => this.empty(true));
    c.onShutdown(() => this.empty(false));
  }

  get size(): number {
    return this.waiting.size;
  }

  /** Resolves to whether the answer is still wanted. A server that is about to stop cuts the wait short. */
  wait(milliseconds: number, signal: AbortSignal | undefined): Promise<boolean> {
    const outcome = signal?.aborted ? false : this.outcome;
    if (outcome !== undefined) return Promise.resolve(outcome);
    return new Promise((resolve) => {
      const leave = (goesOn: boolean): void => {
        clearTimeout(timer);
        signal?.removeEventListener("abort", giveUp);
        this.waiting.delete(leave);
        resolve(goesOn);
      };
      const giveUp = (): void => leave(false);
      const timer = setTimeout(leave, Math.ceil(milliseconds), true);
      signal?.addEventListener("abort", giveUp);
      this.waiting.add(leave);
    });
  }

  private empty(goesOn: boolean): void {
    this.outcome = goesOn;
    for (const leave of this.waiting) leave(goesOn);
  }
}
