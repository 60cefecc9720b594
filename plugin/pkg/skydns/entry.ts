// A key such as /skydns/org/example/web stands for web.example.org, and its value is a service in JSON.
import { Service } from "coredns-ts";
import { decodeName, parentName, parseIP } from "coredns-ts/dns";

const DEFAULT_TTL = 300;
const DEFAULT_PRIORITY = 10;
const MAX_LABEL = 63;
const MAX_NAME = 255;
/** Leaves room for the rest of a message. */
const MAX_TEXT = 64_000;

/** Where a key lies. Its text has one character for each byte, and lacks the plugin's path. */
export interface Location {
  readonly key: string;
  /** How many parts the key has. */
  readonly depth: number;
  /** The name of as many of them as make one. The rest, such as an overlong ID, only tells instances apart. */
  readonly name: string;
}

export interface Entry extends Location {
  readonly service: Service;
  readonly group: string;
  readonly revision: number;
  /** About how many bytes of memory it takes. */
  readonly size: number;
}

export function locate(key: string): Location {
  const parts = key.split("/");
  let wire = "\0";
  for (const part of parts) {
    if (part.length === 0 || part.length > MAX_LABEL || wire.length + 1 + part.length > MAX_NAME) break;
    wire = String.fromCharCode(part.length) + part + wire;
  }
  return { key, depth: parts.length, name: decodeName(Buffer.from(wire, "latin1")).toLowerCase() };
}

interface Kinds {
  string: string;
  number: number;
  boolean: boolean;
}

/** The members of a JSON object. Their names match in any case, since Go programs write `Host` and `TTL`. */
class Members {
  private readonly values: Map<string, unknown>;

  constructor(json: Buffer) {
    const value: unknown = JSON.parse(new TextDecoder("utf-8", { fatal: true }).decode(json));
    if (typeof value !== "object" || value === null || Array.isArray(value)) throw new Error("it is no JSON object");
    this.values = new Map(Object.entries(value).map(([name, member]) => [name.toLowerCase(), member]));
  }

  get<K extends keyof Kinds>(name: string, kind: K): Kinds[K] | undefined {
    const value = this.values.get(name) ?? undefined;
    if (value !== undefined && typeof value !== kind) throw new Error(`"${name}" must be a ${kind}`);
    return value as Kinds[K] | undefined;
  }
}

function withoutLabels(name: string, count: number): string {
  let rest = name;
  for (let i = 0; i < count && rest !== "."; i++) rest = parentName(rest) ?? ".";
  return rest === "." ? name : rest;
}

/** Reads a value, or throws an error that says what is wrong with it. `leaseTtl` is for a key that has a lease. */
export function readEntry(location: Location, json: Buffer, revision: number, leaseTtl: number | undefined): Entry {
  const members = new Members(json);
  const host = members.get("host", "string");
  // A mistyped address must not become an alias.
  if (host && !parseIP(host) && /^[\d.]+$|[\s:]/.test(host)) {
    throw new Error(`the host ${JSON.stringify(host)} is neither an address nor a domain name`);
  }
  const text = members.get("text", "string");
  if (text && Buffer.byteLength(text) > MAX_TEXT) throw new Error(`the text is longer than ${MAX_TEXT} bytes`);
  const ttl = members.get("ttl", "number") || (leaseTtl ?? DEFAULT_TTL);
  const service = new Service({
    host,
    name: withoutLabels(location.name, members.get("targetstrip", "number") ?? 0),
    port: members.get("port", "number") ?? 0,
    priority: members.get("priority", "number") || DEFAULT_PRIORITY,
    weight: members.get("weight", "number"),
    text,
    mail: members.get("mail", "boolean"),
    ttl: Math.min(ttl, leaseTtl ?? ttl),
  });
  const size = 600 + 2 * (location.key.length + json.length);
  return { ...location, service, group: members.get("group", "string") ?? "", revision, size };
}
