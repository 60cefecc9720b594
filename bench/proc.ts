// What Linux tells about a process, with its threads and its children.
import { readdirSync, readFileSync } from "node:fs";

/** A process or a thread may end between a listing and a read. */
function unlessGone<T>(look: () => T, otherwise: T): T {
  try {
    return look();
  } catch (error) {
    if (["ENOENT", "ESRCH"].includes((error as NodeJS.ErrnoException).code ?? "")) return otherwise;
    throw error;
  }
}

const read = (path: string): string => unlessGone(() => readFileSync(`/proc/${path}`, "utf8"), "");
const field = (pid: string, name: string): string =>
  new RegExp(`^${name}:\\s*(\\S+)`, "m").exec(read(`${pid}/status`))?.[1] ?? "0";

export function family(pid: number): string[] {
  const all = readdirSync("/proc").filter((entry) => /^\d+$/.test(entry));
  const parents = all.map((entry) => field(entry, "PPid"));
  const members = [String(pid)];
  for (const member of members) members.push(...all.filter((_, i) => parents[i] === member));
  return members;
}

function nanosecondsByThread(pid: number): Map<string, number> {
  const threads = family(pid).flatMap((member) =>
    unlessGone(() => readdirSync(`/proc/${member}/task`), []).map((thread) => `${member}/task/${thread}`),
  );
  return new Map(threads.map((thread) => [thread, Number(read(`${thread}/schedstat`).split(" ")[0])]));
}

/** Gives a function that tells the microseconds of CPU, user and system, that were used since this call. */
export function cpuClock(pid: number): () => number {
  const before = nanosecondsByThread(pid);
  return () => {
    let total = 0;
    for (const [thread, now] of nanosecondsByThread(pid)) total += Math.max(0, now - (before.get(thread) ?? 0));
    if (total === 0) throw new Error("this kernel keeps no CPU time in /proc/PID/schedstat");
    return total / 1000;
  };
}

export function residentBytes(pid: number): number {
  return family(pid).reduce((sum, member) => sum + 1024 * Number(field(member, "VmRSS")), 0);
}

export function openDescriptors(pid: number): number {
  return family(pid).reduce((sum, member) => sum + unlessGone(() => readdirSync(`/proc/${member}/fd`), []).length, 0);
}

export function allowedCores(): number[] {
  return field("self", "Cpus_allowed_list")
    .split(",")
    .flatMap((range) => {
      const [first, last = first] = range.split("-").map(Number);
      return Array.from({ length: last - first + 1 }, (_, i) => first + i);
    });
}
