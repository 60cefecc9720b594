// A process that a loaded machine keeps waiting misses time-outs through no fault of its own. Each notes that in a file.
import { readFileSync, statSync, writeFileSync } from "node:fs";

const TICK_MS = 250;
const STARVED_MS = 1000;

/** The time in which this thread was ready to run and had no core. One that hangs or is busy adds nothing to it. */
const waitedMs = (): number => Number(readFileSync("/proc/self/schedstat", "utf8").split(" ")[1]) / 1e6;

export function noteStarvation(file: string): void {
  let before = waitedMs();
  setInterval(() => {
    const now = waitedMs();
    if (now - before > STARVED_MS) writeFileSync(file, "");
    before = now;
  }, TICK_MS).unref();
}

/** `time` is by `performance.now()`. */
export function starvedSince(file: string, time: number): boolean {
  return (statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0) >= performance.timeOrigin + time;
}
