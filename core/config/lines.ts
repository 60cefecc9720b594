import type { ConfigError } from "./error.ts";
import { type Token, tokenError } from "./lexer.ts";
import { LIMITS } from "./limits.ts";

/** One or more words, and the block that follows them if there is one. */
export interface Line {
  words: Token[];
  block?: Line[];
}

/** Arranges the tokens of one file as a tree. A brace also ends a line, so `. { whoami }` is a whole server block. */
export function parseLines(tokens: readonly Token[]): Line[] {
  const open: { brace: Token; outside: Line[] }[] = [];
  let lines: Line[] = [];
  let current: Line | undefined;
  for (const token of tokens) {
    if (token.kind === "{") {
      if (!current) throw tokenError(token, 'expected a zone or a name before this "{"');
      if (open.length === LIMITS.blockDepth) throw tokenError(token, `blocks nest more than ${LIMITS.blockDepth} deep`);
      open.push({ brace: token, outside: lines });
      lines = current.block = [];
      current = undefined;
    } else if (token.kind === "}") {
      const closed = open.pop();
      if (!closed) throw gluedBrace(tokens, "{") ?? tokenError(token, 'this "}" closes no block');
      lines = closed.outside;
      current = undefined;
    } else if (current && !token.startsLine) {
      current.words.push(token);
    } else {
      current = { words: [token] };
      lines.push(current);
    }
  }
  const unclosed = open.pop();
  if (unclosed) throw gluedBrace(tokens, "}") ?? tokenError(unclosed.brace, 'this block is never closed; add a "}"');
  return lines;
}

/** When a brace is missing, a word such as `whoami}` is the likely cause. */
function gluedBrace(tokens: readonly Token[], brace: "{" | "}"): ConfigError | undefined {
  const partner = brace === "{" ? "}" : "{";
  const word = tokens.find(
    ({ kind, written }) => kind === "word" && written.includes(brace) && !written.includes(partner),
  );
  return word && tokenError(word, `the "${brace}" in "${word.text}" needs a space on each side`);
}
