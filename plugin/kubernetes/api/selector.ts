const WORD = "[A-Za-z0-9](?:[\\w.-]{0,61}[A-Za-z0-9])?";
const KEY = `(?:[a-z0-9][a-z0-9.-]{0,252}/)?${WORD}`;
const SET = `\\( ?(?:${WORD} ?)?(?:, ?(?:${WORD} ?)?)*\\)`;
const TERM = `(?:! ?${KEY}|${KEY}(?: ?(?:==?|!=)(?: ?${WORD})?| ?[<>] ?\\d+| (?:in|notin) ?${SET})?)`;
const SELECTOR = new RegExp(`^${TERM}(?: ?, ?${TERM})*$`);

/** The API server applies a label selector. Checking it here shows a mistake at its line, not as a failing list. */
export function isSelector(text: string): boolean {
  return SELECTOR.test(text);
}
