import type { Usage } from "./server.ts";
import type { Tally } from "./tally.ts";

/** With the rise that is put down to noise: compiled code, the allocator's spare pages, sockets that are in use. */
const MEASURES = [
  { key: "live", title: "live MB", unit: 1e6, slack: 0.1 },
  { key: "resident", title: "resident MB", unit: 1e6, slack: 0.2 },
  { key: "descriptors", title: "descriptors", unit: 1, slack: 0.2 },
] as const;
const MIN_SAMPLES = 6;

/** The first third of the samples is the warm-up. The lowest of the last third must not be above that of the second. */
export function judgeGrowth(name: string, samples: readonly Usage[], tally: Tally): string {
  if (samples.length < MIN_SAMPLES) return `${name}: the run was too short to judge growth.`;
  const third = Math.floor(samples.length / 3);
  const figures = MEASURES.map(({ key, title, unit, slack }) => {
    const values = samples.map((sample) => sample[key] / unit);
    const [warm, last] = [values.slice(third, 2 * third), values.slice(-third)].map((part) => Math.min(...part));
    const figure = `${title} ${Math.round(warm)} → ${Math.round(last)}`;
    tally.check("No growth after warm-up", last <= warm * (1 + slack), `${name}: ${figure}`);
    return figure;
  });
  return `${name}: ${figures.join(", ")}.`;
}
