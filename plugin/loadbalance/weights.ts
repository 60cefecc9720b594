import { ConfigError, messageOf } from "coredns-ts";
import { formatIP, normalizeName, parseIP, type RR } from "coredns-ts/dns";

const DEFAULT_WEIGHT = 1;
const MAX_WEIGHT = 255;

/** The weights of a weight file, by name and address. */
export class Weights {
  private table = new Map<string, Map<string, number>>();

  of(record: RR): number {
    return this.table.get(record.name.toLowerCase())?.get(record.dataText) ?? DEFAULT_WEIGHT;
  }

  /** Replaces all weights. On a mistake it throws an error that points at it, and nothing changes. */
  load(file: string, text: string): void {
    const table = new Map<string, Map<string, number>>();
    let current: Map<string, number> | undefined;
    for (const [index, source] of text.split(/\r\n?|\n/).entries()) {
      const words = [...source.replace(/#.*/s, "").matchAll(/\S+/g)];
      if (words.length === 0) continue;
      const [first, weight, extra] = words;
      const error = (word: RegExpExecArray, reason: string): ConfigError =>
        new ConfigError(reason, { file, line: index + 1, column: word.index + 1, length: word[0].length, source });

      const address = parseIP(first[0]);
      if (!address && !weight) {
        try {
          const name = readName(first[0]);
          current = table.get(name) ?? new Map();
          table.set(name, current);
        } catch (cause) {
          throw error(first, messageOf(cause));
        }
        continue;
      }
      if (!address) throw error(first, `expected an IP address before the weight, not "${first[0]}"`);
      if (!current) throw error(first, "an address needs a line with its domain name above it");
      if (!weight) throw error(first, `expected a weight after "${first[0]}"`);
      if (!/^\d+$/.test(weight[0]) || Number(weight[0]) < 1 || Number(weight[0]) > MAX_WEIGHT) {
        throw error(weight, `expected a weight from 1 to ${MAX_WEIGHT}, not "${weight[0]}"`);
      }
      if (extra) throw error(extra, `unexpected "${extra[0]}" after the weight`);
      current.set(formatIP(address), Number(weight[0]));
    }
    this.table = table;
  }
}

/** Nearly any text is a valid name, so a mistyped `192.0.2.1,3` would silently begin a new list. */
function readName(text: string): string {
  if (/[,;:="]|^[\d.]*\d$/.test(text)) {
    throw new Error(`expected a domain name, or an address and a weight with a space between them, not "${text}"`);
  }
  return normalizeName(text);
}
