const FIRST_PAUSE_MS = 100;
const LONGEST_PAUSE_MS = 30_000;
/** A worker that has served for this long did not die of what ended the one before it. */
const STEADY_AFTER_MS = 30_000;

/** The pause before a worker is replaced, from the pause before that worker and from how long it served. */
export function nextPause(lastPauseMs: number, servedMs: number): number {
  if (servedMs >= STEADY_AFTER_MS) return FIRST_PAUSE_MS;
  return Math.min(Math.max(2 * lastPauseMs, FIRST_PAUSE_MS), LONGEST_PAUSE_MS);
}
