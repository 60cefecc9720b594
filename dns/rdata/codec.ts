// RDATA from one form to another, by its type's row or else as RFC 3597 has it.
import { Type, typeName } from "../codes.ts";
import { ParseError, placed, WireError } from "../errors.ts";
import { encodeName, toASCII } from "../name.ts";
import { readName } from "../wire-name.ts";
import type { Tokens } from "../zonefile/tokens.ts";
import { type Field, joinWords } from "./field.ts";
import { MAX_RDATA, RdataReader, RdataWriter } from "./io.ts";
import { checkBytes, HEX, trailingBytes } from "./strings.ts";
import { type RecordType, TABLE } from "./table.ts";

/** The rows by type code. Private types join them. */
export const rows: Map<number, Field> = new Map(
  Object.entries(TABLE).map(([type, row]): [number, Field] => [Type[type as RecordType], row]),
);

const genericBytes = trailingBytes(HEX, { mayBeEmpty: true });

/** What `use` makes of the whole RDATA. Undefined if that is malformed, or its type has no row. */
function withRow<T>(type: number, rdata: Buffer, use: (row: Field, from: RdataReader) => T): T | undefined {
  const row = rows.get(type);
  if (!row) return undefined;
  const from = new RdataReader(rdata);
  try {
    const result = use(row, from);
    return from.left === 0 ? result : undefined;
  } catch (error) {
    if (error instanceof WireError) return undefined;
    throw error;
  }
}

export function readRdata(type: number, rdata: Buffer): unknown {
  return withRow(type, rdata, (row, from) => row.read(from));
}

export function printRdata(type: number, rdata: Buffer): string {
  const text = withRow(type, rdata, (row, from) => row.print(from));
  return text ?? joinWords(["\\#", String(rdata.length), rdata.toString("hex").toUpperCase()]);
}

function checkSize(size: number): void {
  if (size > MAX_RDATA) throw new ParseError(`the data has ${size} bytes, and the most is ${MAX_RDATA}`);
}

/** The RDATA for an object's `data`, which is raw bytes if `isGeneric`. */
export function writeRdata(type: number, data: unknown, isGeneric: boolean): Buffer {
  const row = isGeneric ? undefined : rows.get(type);
  const out = new RdataWriter();
  try {
    if (row) row.write(data, out);
    else out.put(checkBytes(data));
    checkSize(out.size);
  } catch (error) {
    throw placed(error, `bad ${typeName(type)} record: `);
  }
  return out.copy();
}

/** Turns the rest of an entry into RDATA. With `mayBeEmpty`, as in an update, there need be none. */
export function scanRdata(type: number, words: Tokens, out: RdataWriter, mayBeEmpty: boolean): void {
  const row = rows.get(type);
  out.size = 0;
  try {
    if (words.isGeneric) {
      const size = words.next().next().integer(MAX_RDATA);
      genericBytes.scan(words, out);
      if (out.size !== size) throw new ParseError(`the data has ${out.size} bytes, and its length says ${size}`);
      if (row && !(mayBeEmpty && size === 0) && readRdata(type, out.copy()) === undefined) {
        throw new ParseError("the bytes are not data of this type");
      }
    } else if (words.hasMore || !mayBeEmpty) {
      if (!row) throw new ParseError("write the data of this type as \\# LENGTH HEX (RFC 3597)");
      row.scan(words, out);
      words.expectEnd();
      checkSize(out.size);
    }
  } catch (error) {
    throw placed(error, `bad ${typeName(type)} record: `);
  }
}

/** RDATA with each of its names replaced. It is the same buffer if none changes. */
export function mapRdataNames(type: number, rdata: Buffer, change: (name: string) => string): Buffer {
  const spans = withRow(type, rdata, (row, from) => {
    row.read(from);
    return from.names;
  });
  const parts: Buffer[] = [];
  let copied = 0;
  for (const [start, end] of spans ?? []) {
    const before = readName(rdata, start);
    const after = change(before);
    if (after === before) continue;
    parts.push(rdata.subarray(copied, start), encodeName(toASCII(after)));
    copied = end;
  }
  return parts.length === 0 ? rdata : Buffer.concat([...parts, rdata.subarray(copied)]);
}
