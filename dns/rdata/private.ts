import { classCode, typeCode, typeMnemonics, typeName } from "../codes.ts";
import { ParseError, quote, WireError } from "../errors.ts";
import { rows } from "./codec.ts";
import { RdataWriter } from "./io.ts";
import { checkBytes, HEX, trailingBytes } from "./strings.ts";

/** The codes for private use (RFC 6895, section 3.1). */
export const FIRST_PRIVATE_TYPE = 0xff00;
const LAST_PRIVATE_TYPE = 0xfffe;

export interface PrivateType {
  /** The mnemonic, such as "GEO". */
  readonly name: string;
  /** From 65280 to 65534. */
  readonly code: number;
  /** The RDATA for a record's words, which come without their quotes and escapes. It throws to refuse them. */
  parse(words: string[]): Uint8Array;
  /** One line that `parse` reads back. If it throws, the record is printed in the form of RFC 3597. */
  format(rdata: Buffer): string;
}

/**
 * Gives a private type a name and a text form, in the whole process. To register the same name and code again, as a
 * plugin does on a reload, replaces the functions.
 */
export function registerType(type: PrivateType): void {
  const { code } = type;
  const name = type.name.toUpperCase();
  if (!Number.isInteger(code) || code < FIRST_PRIVATE_TYPE || code > LAST_PRIVATE_TYPE) {
    throw new RangeError(`a private type's code is from ${FIRST_PRIVATE_TYPE} to ${LAST_PRIVATE_TYPE}, not ${code}`);
  }
  if (!/^[A-Z][A-Z0-9-]*$/.test(name))
    throw new RangeError(`${quote(name)} is not a letter and then letters or digits`);
  if ((typeCode(name) ?? code) !== code || classCode(name) !== undefined) throw new RangeError(`${name} is taken`);
  if (rows.has(code) && typeName(code) !== name) throw new RangeError(`type ${code} is ${typeName(code)} already`);

  typeMnemonics.add(name, code);
  rows.set(code, {
    ...trailingBytes(HEX),
    scan(words, out): void {
      const texts: string[] = [];
      for (const word = new RdataWriter(); words.hasMore; word.size = 0) {
        words.next().unescape(word);
        texts.push(word.copy().toString());
      }
      out.put(checkBytes(failingAs(ParseError, () => type.parse(texts))));
    },
    print(from): string {
      const text = failingAs(WireError, () => type.format(from.take(from.left)));
      if (typeof text !== "string" || /\p{Cc}/u.test(text)) throw new WireError("its text is not one line");
      return text;
    },
  });
}

function failingAs<T>(Fault: typeof ParseError | typeof WireError, run: () => T): T {
  try {
    return run();
  } catch (cause) {
    throw new Fault(cause instanceof Error ? cause.message : String(cause), { cause });
  }
}
