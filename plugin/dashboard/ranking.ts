import { Sketch } from "./sketch.ts";

const WINDOW_MS = 5 * 60_000;

export type Ranked = readonly [text: string, count: number];

/** Adds up the counts of equal texts, and gives the highest. */
export function highest(rows: readonly Ranked[], limit: number): Ranked[] {
  const sums = new Map<string, number>();
  for (const [text, count] of rows) sums.set(text, (sums.get(text) ?? 0) + count);
  return [...sums].sort((a, b) => b[1] - a[1] || (a[0] < b[0] ? -1 : 1)).slice(0, limit);
}

/** The most frequent keys of the present five minutes and the five before. */
export class Ranking {
  private current: Sketch;
  private previous: Sketch;
  private endsAt = 0;

  constructor(
    keySize: number,
    private readonly spell: (key: Uint8Array) => string,
  ) {
    this.current = new Sketch(keySize);
    this.previous = new Sketch(keySize);
  }

  add(bytes: Uint8Array, at: number, size: number, now: number): void {
    if (now >= this.endsAt) this.turn(now);
    this.current.add(bytes, at, size);
  }

  top(limit: number, now: number): Ranked[] {
    if (now >= this.endsAt) this.turn(now);
    const rows = [...this.current.top(limit), ...this.previous.top(limit)];
    return highest(
      rows.map(([key, count]) => [this.spell(key), count]),
      limit,
    );
  }

  private turn(now: number): void {
    [this.current, this.previous] = [this.previous, this.current];
    this.current.clear();
    if (now >= this.endsAt + WINDOW_MS) this.previous.clear();
    this.endsAt = (Math.floor(now / WINDOW_MS) + 1) * WINDOW_MS;
  }
}
