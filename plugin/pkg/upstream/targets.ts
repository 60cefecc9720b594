import { existsSync, statSync } from "node:fs";
import { isIP } from "node:net";
import { type Controller, type Directive, didYouMean } from "coredns-ts";
import { formatIP, normalizeName, parseIP, parseResolvConf, splitHostPort, toASCII } from "coredns-ts/dns";
import { PLAIN_DNS, SCHEMES, type Scheme } from "./schemes.ts";
import type { Endpoint } from "./settings.ts";

/** An upstream as the Corefile names it. */
export interface Target {
  readonly scheme: Scheme;
  /** An IP address or a host name. */
  readonly host: string;
  readonly port: number;
}

const SCHEME_PREFIX = /^(\w+):\/\//;
const UNSUPPORTED_SCHEMES = ["tls", "https", "grpc", "quic", "https3"];

function parseScheme(name: string): Scheme {
  const scheme = SCHEMES.find((known) => known.name === name);
  if (scheme) return scheme;
  if (UNSUPPORTED_SCHEMES.includes(name)) throw new Error(`${name}:// upstreams are not supported yet`);
  const names = SCHEMES.map((known) => known.name);
  throw new Error(`unknown scheme${didYouMean(name, names)}`);
}

function parseHost(text: string): string | undefined {
  const bytes = parseIP(text);
  if (bytes) return formatIP(bytes);
  if (isIP(text)) return text;
  const name = toASCII(text).toLowerCase();
  // A last label of digits alone is a mistyped address, never a host name (RFC 1123, section 2.1).
  if (!/^[\w.-]+$/.test(name) || /(^|\.)\d+\.?$/.test(name)) return undefined;
  return normalizeName(name) === "." ? undefined : name;
}

function parseTarget(text: string): Target | undefined {
  const [prefix, name] = SCHEME_PREFIX.exec(text) ?? ["", PLAIN_DNS.name];
  const scheme = parseScheme(name.toLowerCase());
  const parts = splitHostPort(text.slice(prefix.length));
  const host = parts && parseHost(parts.host);
  return host && parts.port !== 0 ? { scheme, host, port: parts.port ?? scheme.defaultPort } : undefined;
}

function namesFile(c: Controller, text: string): boolean {
  if (text === "" || SCHEME_PREFIX.test(text) || isIP(text)) return false;
  if (text.includes("/") || text.endsWith(".conf")) return true;
  const path = c.path(text);
  return existsSync(path) && statSync(path).isFile();
}

function readNameservers(c: Controller, directive: Directive): Target[] {
  const { path, text } = c.readFile(directive);
  const { nameservers } = parseResolvConf(text);
  if (nameservers.length === 0) throw directive.error(`${path} has no "nameserver" line with an IP address`);
  return nameservers.map((host) => ({ scheme: PLAIN_DNS, host, port: PLAIN_DNS.defaultPort }));
}

/** Reads all further arguments: `[SCHEME://]HOST[:PORT]`, or a file in the format of resolv.conf. */
export function readTargets(c: Controller, directive: Directive): Target[] {
  const readOne = (): Target[] =>
    namesFile(c, directive.peek() ?? "")
      ? readNameservers(c, directive)
      : [directive.parse("an upstream such as 192.0.2.1, [2001:db8::1]:53 or dns.example.org", parseTarget)];
  return directive.many(readOne).flat();
}

export function readResolver(option: Directive): Endpoint {
  return option.parse("an address as IP or IP:PORT", (text) => {
    const target = parseTarget(text);
    return target && isIP(target.host) ? { ...target, ip: target.host } : undefined;
  });
}
