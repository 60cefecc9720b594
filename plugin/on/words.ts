const PIECE = /(\s+)|'([^']*)'|"((?:[^"\\]|\\.)*)"|\\(.)|([^\s'"\\]+)|./gs;

/** Splits text by the quoting rules of a POSIX shell, and expands nothing. Undefined if a quote is left open. */
export function splitWords(text: string): string[] | undefined {
  const words: string[] = [];
  let isInWord = false;
  for (const [, space, single, double, escaped, plain] of text.matchAll(PIECE)) {
    if (space === undefined) {
      const piece = single ?? double?.replace(/\\(["\\$`])/g, "$1") ?? escaped ?? plain;
      if (piece === undefined) return undefined;
      words.push(isInWord ? words.pop() + piece : piece);
    }
    isInWord = space === undefined;
  }
  return words;
}
