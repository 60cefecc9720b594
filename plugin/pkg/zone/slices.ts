import { setImmediate } from "node:timers/promises";

/** Long work, which yields wherever it may be paused. */
export type Work<T> = Generator<void, T, void>;

/** How long work may keep the event loop from queries. */
export const SLICE_MS = 4;

/** How many small steps, such as one for each name, go between two yields. */
export const STEPS = 256;

export function atOnce<T>(work: Work<T>): T {
  for (;;) {
    const step = work.next();
    if (step.done) return step.value;
  }
}

/** Does the work between turns of the event loop. An abort is thrown inside the work, so that it can clean up. */
export async function inSlices<T>(work: Work<T>, signal?: AbortSignal): Promise<T> {
  for (;;) {
    await setImmediate();
    const deadline = performance.now() + SLICE_MS;
    do {
      const step = signal?.aborted ? work.throw(signal.reason) : work.next();
      if (step.done) return step.value;
    } while (performance.now() < deadline);
  }
}
