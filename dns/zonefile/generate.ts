// BIND's `$GENERATE START-STOP[/STEP] OWNER [TTL] [CLASS] TYPE DATA`.
import { Type } from "../codes.ts";
import { ParseError, quote } from "../errors.ts";
import type { Source } from "./source.ts";
import { CLASS_MARK, type Tokens } from "./tokens.ts";

const MAX_VALUE = 2 ** 31 - 1;
const MAX_WIDTH = 255;
const MAX_TEMPLATE = 4096;
const RADIX: Readonly<Record<string, number>> = { d: 10, o: 8, x: 16, n: 16 };

type Part = string | ((counter: number) => string);

/** The lines that the directive stands for, one at a time. */
export function generateSource(words: Tokens, maxRecords: number): Source {
  const range = /^(\d{1,10})-(\d{1,10})(?:\/(\d{1,10}))?$/.exec(words.next().text());
  const [start, stop, step] = [Number(range?.[1]), Number(range?.[2]), Number(range?.[3] ?? 1)];
  if (!(start <= stop && stop <= MAX_VALUE && step > 0)) throw words.fault("is not a range such as 1-254 or 0-100/10");
  const count = Math.floor((stop - start) / step) + 1;
  if (count > maxRecords) throw words.fault(`makes ${count} records, and the limit is ${maxRecords}`);
  // Of the pieces that `split` gives, every second is a match.
  const parts = readTemplate(words)
    .split(/(\\.|\$\$|\$\{[^}\s]*\}?|\$)/)
    .map((piece, index) => (index % 2 ? toPart(piece, start) : piece));
  let counter = start - step;
  return {
    read(): Buffer | undefined {
      counter += step;
      if (counter > stop) return undefined;
      return Buffer.from(parts.map((part) => (typeof part === "string" ? part : part(counter))).join(""));
    },
  };
}

function readTemplate(words: Tokens): string {
  let template = spelling(words.next());
  let type = -1;
  while (words.hasMore && (type < 0 || type >= CLASS_MARK)) {
    type = words.next().mnemonic();
    template += ` ${spelling(words)}`;
  }
  for (let isFirst = true; words.hasMore; isFirst = false) {
    const gap = words.hasAttachedQuote && !isFirst ? "" : " ";
    words.next();
    // BIND wants data of several words in one pair of quotes, which are no part of it.
    const isWrapped = isFirst && !words.hasMore && type !== Type.TXT && type !== Type.SPF;
    template += gap + (isWrapped ? words.text().replace(/\\(.)/g, unescapeQuote) : spelling(words));
  }
  if (template.length > MAX_TEMPLATE) throw new ParseError(`it is longer than ${MAX_TEMPLATE} characters`);
  return template;
}

function unescapeQuote(pair: string, char: string): string {
  return char === '"' ? char : pair;
}

function spelling(words: Tokens): string {
  return words.isQuoted ? `"${words.text()}"` : words.text();
}

function toPart(piece: string, start: number): Part {
  if (piece === "$") return String;
  if (piece === "$$") return "\\$";
  if (piece[0] === "\\") return piece;
  const match = /^\$\{([-+]?\d{1,10})(?:,(\d{1,3})(?:,([doxXnN]))?)?\}$/.exec(piece);
  const [offset, width, base] = [Number(match?.[1]), Number(match?.[2] ?? 0), match?.[3] ?? "d"];
  if (!match || width > MAX_WIDTH) {
    throw new ParseError(
      `${quote(piece)} is not \${OFFSET,WIDTH,BASE}, with a width to ${MAX_WIDTH} and a base of doxXnN`,
    );
  }
  if (start + offset < 0) throw new ParseError(`${quote(piece)} makes a negative number`);
  const kind = base.toLowerCase();
  return (counter) => {
    const digits = (counter + offset).toString(RADIX[kind]);
    const text = kind === "n" ? nibbles(digits, width) : digits.padStart(width, "0");
    return kind === base ? text : text.toUpperCase();
  };
}

/** Hex digits as labels, lowest first, as ip6.arpa has them. The width counts the dots. */
function nibbles(digits: string, width: number): string {
  return [...digits].reverse().join(".").padEnd(width, ".0");
}
