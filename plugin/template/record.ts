// From a template's output to one record, such that text from a query stays inside the field where it was put.
import { classCode, ParseError, RR, Type } from "coredns-ts/dns";
import { GAP, hasForeign, plain } from "./text/foreign.ts";

/** Foreign bytes are 0x100 higher, so these see the template's own blanks, quotes and backslashes alone. */
const WORD = /"(?:[^"\\]|\\.)*"|(?:[^ \t\r\n"();\\]|\\.)+/gs;
const FOREIGN_RUN = /[\u0100-\u0200]+/g;
/** An escape, as the query's name has them, or a byte that means something in a zone file (RFC 1035, section 5.1). */
const SPECIAL = /\\(\d{3})|\\(.)|[^!-~]|["();\\$@#]/gs;

function escaped(run: string): string {
  return plain(run).replace(SPECIAL, (whole, digits?: string, byte?: string) => {
    return `\\${digits ?? String((byte ?? whole).charCodeAt(0)).padStart(3, "0")}`;
  });
}

/** TTL and class may be left out, so a foreign word in their place could pass for the type. */
function checkType(output: string): void {
  for (const word of output.match(WORD)?.slice(1) ?? []) {
    if (/^\d/.test(plain(word))) continue;
    if (hasForeign(word)) throw new ParseError("text from the query stands where the class or type is read");
    if (classCode(word) === undefined) return;
  }
}

/** Throws a `ParseError` if the output is not exactly one record. */
export function recordOf(output: string): RR {
  checkType(output);
  const text = output
    // An empty word would let the next one move up into its field.
    .replace(WORD, (word) => (word[0] === GAP && plain(word) === "" ? '""' : word))
    .replace(FOREIGN_RUN, escaped);
  const record = RR.parse(Buffer.from(text, "latin1").toString());
  if (record.type === Type.OPT || record.type === Type.TSIG) throw new ParseError("only the server writes this type");
  return record;
}
