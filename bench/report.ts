import type { Figures, Target } from "./scenario.ts";

const decimal = (value: number, digits: number): string =>
  value.toLocaleString("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits });

const COLUMNS: readonly [title: string, value: (figures: Figures) => number, digits: number][] = [
  ["Saturated: qps", (f) => f.qps, 0],
  ["CPU µs/query", (f) => f.cpu, 2],
  ["Fixed rate: CPU µs/query", (f) => f.pacedCpu, 2],
  ["p50 µs", (f) => f.p50, 0],
  ["p99 µs", (f) => f.p99, 0],
  ["First answer ms", (f) => f.firstAnswer, 0],
  ["Resident MB", (f) => f.memory / 1e6, 1],
];

export function table([head, ...body]: readonly string[][]): string {
  const widths = head.map((title, i) => Math.max(title.length, ...body.map((row) => row[i].length)));
  const rule = widths.map((width, i) => (i === 0 ? "-" : ":").padStart(width, "-"));
  const pad = (cell: string, i: number): string => (i === 0 ? cell.padEnd(widths[i]) : cell.padStart(widths[i]));
  return [head, rule, ...body].map((row) => `| ${row.map(pad).join(" | ")} |`).join("\n");
}

/** Markdown: a table of the contenders, and a line for each target. */
export function report(results: ReadonlyMap<string, Figures>, targets: readonly Target[]): string {
  const [ours] = results.values();
  const of = (label: string): Figures => {
    const figures = results.get(label);
    if (!figures) throw new Error(`a target names "${label}", which is not among ${[...results.keys()].join(", ")}`);
    return figures;
  };
  const columns = COLUMNS.filter(([, value]) => !Number.isNaN(value(ours)));
  const rows = [...results].map(([label, f]) => [
    label,
    ...columns.map(([, value, digits]) => decimal(value(f), digits)),
  ]);
  const verdicts = targets
    .flatMap((target) => target(ours, of))
    .map(({ what, value, limit, unit }) => {
      const figure = `${decimal(value, limit < 10 ? 2 : 0)} ${unit}`;
      return `- ${what}: ${figure} (at most ${limit} ${unit}: ${value <= limit ? "met" : "MISSED"})`;
    });
  return `${table([["Server", ...columns.map(([title]) => title)], ...rows])}\n\n${verdicts.join("\n")}`;
}
