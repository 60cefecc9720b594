import { TemplateError } from "./error.ts";

export interface Token {
  readonly kind: "text" | "open" | "close" | "field" | "variable" | "name" | "number" | "string" | "symbol" | "eof";
  readonly text: string;
  readonly at: number;
  /** Whether a blank comes before it, which tells the field `.a.b` from the arguments `.a .b`. */
  readonly isSpaced: boolean;
}

const BLANKS = /[ \t\r\n]*/y;
const OPEN = /\{\{(?:-[ \t\r\n])?/y;
const CLOSE = /\}\}|[ \t\r\n]+-\}\}[ \t\r\n]*/y;
const WORDS: readonly (readonly [Token["kind"], RegExp])[] = [
  ["number", /[+-]?\.?\d(?:[eE][+-]|[\w.])*/y],
  ["field", /\.[A-Za-z_]\w*/y],
  ["variable", /\$\w*/y],
  ["name", /[A-Za-z_]\w*/y],
  ["string", /"(?:[^"\\\n]|\\.)*"|`[^`]*`|'(?:[^'\\\n]|\\.)*'/y],
  ["symbol", /:=|[=|(),.]/y],
];

/** Splits a template into text and the words of its actions. Comments and trimmed blanks are left out. */
export function tokenize(source: string): Token[] {
  const tokens: Token[] = [];
  let at = 0;

  function take(pattern: RegExp): string {
    pattern.lastIndex = at;
    const text = pattern.exec(source)?.[0] ?? "";
    at += text.length;
    return text;
  }

  function skipComment(start: number): void {
    at = source.indexOf("*/", at + 2) + 2;
    if (at === 1 || !take(CLOSE)) throw new TemplateError('this comment does not end in "*/}}"', start);
  }

  function readWord(isSpaced: boolean): Token {
    const start = at;
    for (const [kind, pattern] of WORDS) {
      const text = take(pattern);
      if (text) return { kind, text, at: start, isSpaced };
    }
    const isQuote = "\"`'".includes(source[at]);
    throw new TemplateError(isQuote ? "this quote is never closed" : `unexpected ${JSON.stringify(source[at])}`, at);
  }

  function readAction(start: number): void {
    tokens.push({ kind: "open", text: "{{", at: start, isSpaced: false });
    for (let end = at; ; end = at) {
      if (take(CLOSE)) return void tokens.push({ kind: "close", text: "}}", at: end, isSpaced: true });
      const isSpaced = take(BLANKS) !== "";
      if (at === source.length) throw new TemplateError('this "{{" is never closed', start);
      if (!source.startsWith("}}", at)) tokens.push(readWord(isSpaced));
    }
  }

  while (at < source.length) {
    const textAt = at;
    const found = source.indexOf("{{", at);
    const start = (at = found < 0 ? source.length : found);
    const open = take(OPEN);
    const text = source.slice(textAt, start);
    tokens.push({ kind: "text", text: open.length > 2 ? text.trimEnd() : text, at: textAt, isSpaced: false });
    if (open && source.startsWith("/*", at)) skipComment(start);
    else if (open) readAction(start);
  }
  tokens.push({ kind: "eof", text: "", at, isSpaced: true });
  return tokens;
}
