// What the property tests of parsers share: ways to damage sound input, and to tell a refusal from a fault.
import fc from "fast-check";

/** The engine's and Node's own words, which show a fault even after it was wrapped in a parser's error. */
export const FAULT =
  /Cannot (read|set|convert|destructure)|is not (a function|iterable|defined)|Invalid (array|string|time|typed|count|code point|URL)|Maximum call stack|The (argument|value of|"\w+" argument)|outside (of )?buffer|\[object |\bundefined\b|\bNaN\b/;

/** Options for a search of this length, which grows with FUZZ_RUNS. */
export function runs(count) {
  return { numRuns: Math.ceil((count * fc.readConfigureGlobal().numRuns) / 300) };
}

/** A list from `sound`, with items put in, taken out or replaced at a few places, and now and then cut short. */
export function damaged(sound, item) {
  const place = fc.noBias(fc.nat(2 ** 20));
  const edit = fc.tuple(place, fc.constantFrom(0, 1, 1, 1, 4), fc.option(item));
  const edits = fc.array(edit, { minLength: 1, maxLength: 3 });
  return fc.tuple(sound, edits, place, fc.noBias(fc.nat(9))).map(([items, changes, length, die]) => {
    const result = [...items];
    for (const [at, count, added] of changes) {
      result.splice(at % (result.length + 1), count, ...(added === null ? [] : [added]));
    }
    return die === 9 ? result.slice(0, length % (result.length + 1)) : result;
  });
}

const byte = fc.oneof(fc.constantFrom(0, 1, 2, 10, 12, 13, 32, 63, 64, 0x80, 0xc0, 0xff), fc.nat(255));
const piece = fc.oneof(
  fc.constantFrom(...' \t\n\r"“\u00a0(){};#\\.:/*@$%-=,0é\0\ufeff', "99999999999", "a".repeat(64), " constructor "),
  fc.string({ unit: "binary", maxLength: 2 }),
);

export function damagedBytes(...samples) {
  return damaged(fc.constantFrom(...samples), byte).map((bytes) => Buffer.from(bytes));
}

export function damagedText(...samples) {
  return damaged(fc.constantFrom(...samples), piece).map((pieces) => pieces.join(""));
}

/** What `read` gives, or undefined if it refuses with this kind of error and in words of its own. */
export async function unlessRefused(Refusal, read) {
  try {
    return await read();
  } catch (error) {
    if (error.constructor !== Refusal || FAULT.test(error.message)) throw error;
    return undefined;
  }
}
