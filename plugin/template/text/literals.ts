// Numbers, strings and characters as Go writes them.
import { TemplateError } from "./error.ts";
import { bytesOf } from "./foreign.ts";
import type { Token } from "./lexer.ts";

const INTEGER = /^(?:0x[\da-f]+|0b[01]+|0o[0-7]+|0|[1-9]\d*)$/i;
const FLOAT = /^(?=.*[.e])(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?$/i;
const ESCAPE = /\\(?:x[\da-fA-F]{2}|[0-3][0-7]{2}|u[\da-fA-F]{4}|U00(?:0[\da-fA-F]|10)[\da-fA-F]{4}|.)/gs;
const ESCAPED = new Map([...`abfnrtv\\"'`].map((letter, i) => [letter, `\x07\b\f\n\r\t\v\\"'`[i]]));

/** An unsigned integer whose prefix gives its base. */
export function parseInteger(text: string): bigint | undefined {
  const digits = text.replace(/(?<=[\da-fox])_(?=[\da-f])/gi, "").replace(/^0(?=\d)/, "0o");
  return INTEGER.test(digits) ? BigInt(digits) : undefined;
}

export function numberOf({ text, at }: Token): bigint | number {
  const unsigned = text.replace(/^[+-]/, "");
  const integer = parseInteger(unsigned);
  if (integer !== undefined && integer < 2n ** 64n) return text[0] === "-" ? -integer : integer;
  if (FLOAT.test(unsigned) && Number.isFinite(Number(text))) return Number(text);
  throw new TemplateError(`${text} is not a number, or too large`, at);
}

export function stringOf({ text, at }: Token): string | bigint {
  const inside = bytesOf(text.slice(1, -1));
  if (text[0] === "`") return inside;
  const bytes = inside.replace(ESCAPE, (sequence) => {
    const [, letter] = sequence;
    if (sequence.length === 2) {
      const byte = ESCAPED.get(letter);
      if (byte === undefined) throw new TemplateError(`unknown escape ${sequence}; a \`raw string\` has none`, at);
      return byte;
    }
    const code = /\d/.test(letter) ? Number.parseInt(sequence.slice(1), 8) : Number.parseInt(sequence.slice(2), 16);
    return /u/i.test(letter) ? bytesOf(String.fromCodePoint(code)) : String.fromCharCode(code);
  });
  if (text[0] === '"') return bytes;
  const characters = [...(bytes.length === 1 ? bytes : Buffer.from(bytes, "latin1").toString())];
  if (characters.length !== 1) throw new TemplateError(`${text} is not one character`, at);
  return BigInt(characters[0].codePointAt(0) ?? 0);
}
