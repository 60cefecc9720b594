// The parameters of SVCB and HTTPS records (RFC 9460).
import { ParseError, placed, quote, WireError } from "../errors.ts";
import { badValue, checkList, type Field } from "./field.ts";
import { RdataReader, RdataWriter } from "./io.ts";
import { ipv4, ipv6, u16 } from "./scalars.ts";
import { characterString, checkBytes, quoteBytes, trailingText } from "./strings.ts";

export interface ServiceParams {
  mandatory?: readonly string[];
  alpn?: readonly string[];
  "no-default-alpn"?: true;
  port?: number;
  ipv4hint?: readonly string[];
  ech?: Buffer;
  ipv6hint?: readonly string[];
  /** RFC 9461. */
  dohpath?: string;
  /** RFC 9540. */
  ohttp?: true;
  [other: `key${number}`]: Buffer;
}

/** As a field, but its text comes whole and with its escapes undone. */
interface Param<Value = unknown> extends Omit<Field<Value>, "scan"> {
  parse(text: Buffer, out: RdataWriter): void;
}

function nonEmpty<T>(from: RdataReader, read: () => T): T[] {
  return [read(), ...from.list(read)];
}

function list(item: Omit<Field<string>, "scan">, sort = (values: string[]): string[] => values): Param<string[]> {
  const write = (values: string[], out: RdataWriter): void => {
    for (const value of sort([...checkList(values)])) item.write(value, out);
  };
  return {
    parse: (text, out) => write(text.toString().split(","), out),
    print: (from) => nonEmpty(from, () => item.print(from)).join(","),
    read: (from) => nonEmpty(from, () => item.read(from)),
    write,
  };
}

const key: Omit<Field<string>, "scan"> = {
  print: (from) => keyName(from.u16()),
  read: (from) => keyName(from.u16()),
  write: (value, out) => out.u16(keyCode(value)),
};

function readProtocol(from: RdataReader): Buffer {
  const id = from.take(from.u8());
  if (id.length === 0) throw new WireError("a protocol's name is empty");
  return id;
}

/** Commas and backslashes inside an item have a second level of escapes (appendix A.1). */
const protocols: Param<string[]> = {
  ...list({ ...characterString, read: (from) => readProtocol(from).toString() }),
  parse(text, out): void {
    let start = out.openLength(1);
    for (let at = 0; at < text.length; at++) {
      const char = String.fromCharCode(text[at]);
      if (char === ",") {
        out.closeLength(1, start);
        start = out.openLength(1);
      } else {
        if (char === "\\" && ++at === text.length) throw new ParseError("it ends in a backslash");
        out.u8(text[at]);
      }
    }
    out.closeLength(1, start);
  },
  print(from): string {
    const ids = nonEmpty(from, () => readProtocol(from).toString("latin1").replace(/[,\\]/g, "\\$&"));
    return quoteBytes(Buffer.from(ids.join(","), "latin1"));
  },
};

const flag: Param<true> = {
  parse(text): void {
    if (text.length > 0) throw new ParseError("it takes no value");
  },
  print: () => "",
  read: () => true,
  write(value): void {
    if (value !== true) throw badValue(value, "true");
  },
};

const port: Param<number> = {
  ...u16,
  parse(text, out): void {
    if (!/^\d+$/.test(text.toString())) throw badValue(text.toString(), "a port");
    u16.write(Number(text.toString()), out);
  },
};

const opaque: Param<Buffer> = {
  parse: (text, out) => out.put(text),
  print: (from) => (from.left > 0 ? trailingText.print(from) : ""),
  read: (from) => from.take(from.left),
  write: (value, out) => out.put(checkBytes(value)),
};

const base64: Param<Buffer> = {
  ...opaque,
  parse(text, out): void {
    const bytes = Buffer.from(text.toString(), "base64");
    if (bytes.toString("base64") !== text.toString()) throw badValue(text.toString(), "base64");
    out.put(bytes);
  },
  print: (from) => from.take(from.left).toString("base64"),
};

/** In the order of their codes. */
const PARAMS: readonly (readonly [name: string, param: Param])[] = [
  ["mandatory", list(key, (keys) => keys.sort((a, b) => keyCode(a) - keyCode(b)))],
  ["alpn", protocols],
  ["no-default-alpn", flag],
  ["port", port],
  ["ipv4hint", list(ipv4)],
  ["ech", base64],
  ["ipv6hint", list(ipv6)],
  ["dohpath", { ...trailingText, parse: opaque.parse }],
  ["ohttp", flag],
];
const [MANDATORY, ALPN, NO_DEFAULT_ALPN] = [0, 1, 2];

function keyName(code: number): string {
  return PARAMS[code]?.[0] ?? `key${code}`;
}

function keyCode(name: string): number {
  const known = PARAMS.findIndex(([candidate]) => candidate === name);
  if (known >= 0) return known;
  const code = Number(typeof name === "string" ? /^key(0|[1-9]\d*)$/.exec(name)?.[1] : undefined);
  if (code <= 0xffff) return code;
  throw new ParseError(`${quote(name)} is not keyNUMBER or one of ${PARAMS.map(([known]) => known).join(", ")}`);
}

/** Checks the parameters, alone and together (sections 2.2, 7.1.1 and 8), and gives what `use` makes of each. */
function readParams<T>(from: RdataReader, use: (param: Param, value: RdataReader) => T): [name: string, value: T][] {
  const values = new Map<number, Buffer>();
  let last = -1;
  const params = from.list((): [string, T] => {
    const code = from.u16();
    if (code <= last) throw new WireError(`${keyName(code)} is given twice`);
    last = code;
    const value = new RdataReader(from.take(from.u16()));
    values.set(code, value.bytes);
    try {
      const result = use(PARAMS[code]?.[1] ?? opaque, value);
      if (value.left === 0) return [keyName(code), result];
    } catch (error) {
      if (!(error instanceof WireError)) throw error;
    }
    throw new WireError(`${keyName(code)} has an empty or malformed value`);
  });
  if (values.has(NO_DEFAULT_ALPN) && !values.has(ALPN)) throw new WireError("no-default-alpn needs alpn");
  const mandatory = new RdataReader(values.get(MANDATORY) ?? Buffer.alloc(0));
  mandatory
    .list(() => mandatory.u16())
    .forEach((code, index, codes) => {
      if (code <= (codes[index - 1] ?? MANDATORY)) throw new WireError("mandatory names itself, or a key twice");
      if (!values.has(code)) throw new WireError(`${keyName(code)} is mandatory, and missing`);
    });
  return params;
}

/** Writes each value through `write`, in the order of the keys. A key that is given by number takes wire bytes. */
function writeParams<T>(
  params: [name: string, value: T][],
  out: RdataWriter,
  write: (param: Param, value: T) => void,
): void {
  const first = out.size;
  for (const [name, value] of params.sort(([a], [b]) => keyCode(a) - keyCode(b))) {
    const code = keyCode(name);
    out.u16(code);
    try {
      const start = out.openLength(2);
      write(name.startsWith("key") ? opaque : PARAMS[code][1], value);
      out.closeLength(2, start);
    } catch (error) {
      throw placed(error, `${name}: `);
    }
  }
  try {
    serviceParams.read(new RdataReader(out.bytes.subarray(first, out.size)));
  } catch (error) {
    throw error instanceof WireError ? new ParseError(error.message) : error;
  }
}

export const serviceParams: Field<ServiceParams> = {
  scan(words, out): void {
    const params: [string, Buffer][] = [];
    const word = new RdataWriter();
    while (words.hasMore) {
      word.size = 0;
      words.next().unescape(word);
      if (word.bytes[word.size - 1] === "=".charCodeAt(0) && words.hasAttachedQuote) words.next().unescape(word);
      const bytes = word.copy();
      const equals = bytes.includes("=") ? bytes.indexOf("=") : bytes.length;
      params.push([bytes.toString("utf8", 0, equals).toLowerCase(), bytes.subarray(equals + 1)]);
    }
    writeParams(params, out, (param, text) => param.parse(text, out));
  },
  print: (from) =>
    readParams(from, (param, value) => param.print(value))
      .map(([name, text]) => (text === "" ? name : `${name}=${text}`))
      .join(" "),
  read: (from) => Object.fromEntries(readParams(from, (param, value) => param.read(value))) as ServiceParams,
  write(value, out): void {
    if (typeof value !== "object" || value === null) throw badValue(value, "an object");
    const params = Object.entries(value).filter(([, given]) => given !== undefined);
    writeParams(params, out, (param, given) => param.write(given, out));
  },
};
