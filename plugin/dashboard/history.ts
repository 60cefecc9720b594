import { Rcode } from "coredns-ts/dns";

export const STEP_MS = 2000;
const STEPS = 150;
/** One more than is shown, for the step that is still being counted. */
const ROWS = STEPS + 1;

/** Stands for an rcode where a query got no reply. */
export const DROPPED = -1;

const Column = { noerror: 0, nxdomain: 1, servfail: 2, refused: 3, other: 4, dropped: 5, hits: 6, misses: 7 } as const;
const LATENCY_AT = 8;
/** Bucket n holds the times below 2^n µs that no earlier one holds. The last also takes all longer ones. */
const LATENCY_BUCKETS = 26;
const WIDTH = LATENCY_AT + LATENCY_BUCKETS;

/** What a cache had to do with a query. */
export type CacheUse = "hits" | "misses" | undefined;

/** One step: counts by outcome, and times in milliseconds, which are null if nothing was answered. */
export interface Point extends Record<keyof typeof Column, number> {
  readonly p50: number | null;
  readonly p99: number | null;
}

function columnOf(rcode: number): number {
  if (rcode === Rcode.NOERROR) return Column.noerror;
  if (rcode === Rcode.NXDOMAIN) return Column.nxdomain;
  if (rcode === Rcode.SERVFAIL) return Column.servfail;
  if (rcode === Rcode.REFUSED) return Column.refused;
  return rcode === DROPPED ? Column.dropped : Column.other;
}

/** The counts of the last five minutes, in a ring of steps. It needs no timer. */
export class History {
  private readonly cells = new Uint32Array(ROWS * WIDTH);
  /** The step that each row counts. */
  private readonly steps = new Float64Array(ROWS);

  add(now: number, rcode: number, micros: number, use: CacheUse): void {
    const { cells } = this;
    const step = Math.floor(now / STEP_MS);
    const row = step % ROWS;
    const at = row * WIDTH;
    if (this.steps[row] !== step) {
      this.steps[row] = step;
      cells.fill(0, at, at + WIDTH);
    }
    cells[at + columnOf(rcode)]++;
    if (use) cells[at + (use === "hits" ? Column.hits : Column.misses)]++;
    if (rcode !== DROPPED) cells[at + LATENCY_AT + Math.min(32 - Math.clz32(micros), LATENCY_BUCKETS - 1)]++;
  }

  /** The steps that have ended, oldest first, for `pointsOf`. */
  table(now: number): Uint32Array {
    const table = new Uint32Array(STEPS * WIDTH);
    const first = Math.floor(now / STEP_MS) - STEPS;
    for (let i = 0; i < STEPS; i++) {
      const row = (first + i) % ROWS;
      if (this.steps[row] === first + i) table.set(this.cells.subarray(row * WIDTH, (row + 1) * WIDTH), i * WIDTH);
    }
    return table;
  }
}

/** Adds up the tables of all workers. */
export function pointsOf(tables: readonly Uint32Array[]): Point[] {
  return Array.from({ length: STEPS }, (_, step) => {
    const row = Array.from({ length: WIDTH }, (_, i) =>
      tables.reduce((sum, table) => sum + table[step * WIDTH + i], 0),
    );
    const [noerror, nxdomain, servfail, refused, other, dropped, hits, misses, ...latencies] = row;
    const [p50, p99] = [quantile(latencies, 0.5), quantile(latencies, 0.99)];
    return { noerror, nxdomain, servfail, refused, other, dropped, hits, misses, p50, p99 };
  });
}

function quantile(buckets: readonly number[], share: number): number | null {
  let rank = share * buckets.reduce((sum, count) => sum + count, 0);
  for (const [bucket, count] of buckets.entries()) {
    if (count > 0 && rank <= count) return Math.round(2 ** (bucket - 1 + rank / count)) / 1000;
    rank -= count;
  }
  return null;
}
