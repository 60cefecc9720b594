import { ConfigError, type Place } from "./error.ts";

/** Far above real configurations: they turn a runaway import or the wrong file into a quick error. */
export const LIMITS = {
  characters: 32 * 2 ** 20,
  words: 1_000_000,
  imports: 10_000,
  zones: 250_000,
  importDepth: 32,
  blockDepth: 32,
  globEntries: 100_000,
  plugins: 1000,
} as const;

/** What one configuration has used so far. A file or snippet counts again each time that it is imported. */
export class Budget {
  private readonly used = { characters: 0, words: 0, imports: 0, zones: 0 };

  spend(kind: keyof Budget["used"], amount: number, place: Place): void {
    this.used[kind] += amount;
    if (this.used[kind] > LIMITS[kind]) {
      throw new ConfigError(`the configuration is too large: it has more than ${LIMITS[kind]} ${kind}`, place);
    }
  }
}
