import type { Target } from "./scenario.ts";

function cpu(what: string, limit: number, unit: string, label: string, by: (a: number, b: number) => number): Target {
  return (ours, of) => [
    { what: `${what}, saturated`, value: by(ours.cpu, of(label).cpu), limit, unit },
    { what: `${what}, fixed rate`, value: by(ours.pacedCpu, of(label).pacedCpu), limit, unit },
  ];
}

export function cpuRatio(label: string, limit: number): Target {
  return cpu(`CPU against ${label}`, limit, "×", label, (ours, theirs) => ours / theirs);
}

export function cpuAdded(label: string, limit: number): Target {
  return cpu(`CPU added to ${label}`, limit, "µs", label, (ours, theirs) => ours - theirs);
}

/** The resident memory that `entries` more entries take, garbage that is not yet collected included. */
export function bytesPerEntry(label: string, entries: number, limit: number): Target {
  return (ours, of) => [
    { what: "memory for each entry", value: (ours.memory - of(label).memory) / entries, limit, unit: "bytes" },
  ];
}

export function firstAnswer(limit: number): Target {
  return (ours) => [{ what: "first answer", value: ours.firstAnswer, limit, unit: "ms" }];
}

export function resident(limit: number): Target {
  return (ours) => [{ what: "resident memory", value: ours.memory / 1e6, limit, unit: "MB" }];
}

export function startRatio(label: string, limit: number): Target {
  return (ours, of) => [
    { what: `first answer against ${label}`, value: ours.firstAnswer / of(label).firstAnswer, limit, unit: "×" },
  ];
}

export function memoryRatio(label: string, limit: number): Target {
  return (ours, of) => [{ what: `memory against ${label}`, value: ours.memory / of(label).memory, limit, unit: "×" }];
}
