import { readdir, rename, rm } from "node:fs/promises";
import { basename, dirname, join } from "node:path";

/** When a log file is rotated, and which old ones stay. 0 lifts a limit. */
export interface Retention {
  readonly size: number;
  readonly keep: number;
  readonly ageMs: number;
}

/** A time in UTC with no colon, which some file systems refuse. */
const STAMP = /^(\d{4}-\d\d-\d\dT\d\d)-(\d\d)-(\d\d\.\d{3}Z)$/;

/** The rotated files of a log, newest first. A file that another program has named is not among them. */
async function rotatedFiles(path: string): Promise<{ path: string; time: number }[]> {
  const prefix = `${basename(path)}.`;
  const files = (await readdir(dirname(path))).flatMap((name) => {
    const stamp = name.startsWith(prefix) ? STAMP.exec(name.slice(prefix.length)) : null;
    const time = stamp ? Date.parse(stamp.slice(1).join(":")) : Number.NaN;
    return Number.isNaN(time) ? [] : [{ path: join(dirname(path), name), time }];
  });
  return files.sort((a, b) => b.time - a.time);
}

/** Moves the file aside in one step, so that a line which another worker is writing stays whole. */
export async function rotate(path: string): Promise<void> {
  const [newest] = await rotatedFiles(path);
  // Names stay distinct and in order, also within a millisecond or after the clock is set back.
  const time = Math.max(Date.now(), (newest?.time ?? 0) + 1);
  await rename(path, `${path}.${new Date(time).toISOString().replaceAll(":", "-")}`);
}

export async function prune(path: string, { keep, ageMs }: Retention): Promise<void> {
  for (const [i, file] of (await rotatedFiles(path)).entries()) {
    const isSpare = (keep > 0 && i >= keep) || (ageMs > 0 && Date.now() - file.time > ageMs);
    if (isSpare) await rm(file.path, { force: true });
  }
}
