import { Network } from "../../dns/ip.ts";
import { normalizeName } from "../../dns/name.ts";
import { alternatives, didYouMean } from "./error.ts";

export const DEFAULT_PORTS = { dns: 53, tls: 853, https: 443, grpc: 443 } as const;
export type Scheme = keyof typeof DEFAULT_PORTS;

const UNSUPPORTED_SCHEMES = ["quic", "https3"];

export interface Address {
  scheme: Scheme;
  /** One name, or the reverse zones of a network. */
  zones: string[];
  port: number | undefined;
}

/** Reads `[SCHEME://]ZONE[:PORT]`, where ZONE is a name or a network. Throws an Error that says what is wrong. */
export function parseAddress(text: string): Address {
  const [prefix, scheme] = /^(\w*):\/\//.exec(text) ?? ["", "dns"];
  const rest = text.slice(prefix.length);
  // The colons of an IPv6 network stand before its slash.
  const colon = rest.lastIndexOf(":");
  const hasPort = colon > rest.indexOf("/");
  return {
    scheme: parseScheme(scheme.toLowerCase()),
    zones: parseZones(hasPort ? rest.slice(0, colon) || "." : rest),
    port: hasPort ? parsePort(rest.slice(colon + 1)) : undefined,
  };
}

function parseScheme(scheme: string): Scheme {
  if (Object.hasOwn(DEFAULT_PORTS, scheme)) return scheme as Scheme;
  const known = Object.keys(DEFAULT_PORTS);
  const advice = `; use ${alternatives(known.map((name) => `${name}://`))}`;
  if (UNSUPPORTED_SCHEMES.includes(scheme)) throw new Error(`${scheme}:// is not supported yet${advice}`);
  throw new Error(`unknown scheme${didYouMean(scheme, known) || advice}`);
}

function parsePort(text: string): number {
  if (text === "") throw new Error("the port after the colon is missing");
  if (!/^\d{1,5}$/.test(text) || Number(text) > 65535) throw new Error("the port must be a number from 0 to 65535");
  return Number(text);
}

function parseZones(text: string): string[] {
  if (text === "") throw new Error('the name is missing; the root zone is "."');
  if (/[{}]/.test(text)) throw new Error("a brace needs a space on each side");
  if (/[\s,;"]/.test(text)) throw new Error("a name cannot hold spaces, commas, semicolons or quotes");
  if (/^[\d.]+\/[^.]*$|^[^:/]*:[^/]*\//.test(text)) {
    const network = Network.parse(text);
    if (!network) throw new Error("a network is written like 10.0.0.0/24 or 2001:db8::/32");
    return network.reverseZones();
  }
  if (text.includes(":"))
    throw new Error("expected a name or a network; the bind plugin sets the address to listen on");
  // A classless reverse zone has a slash in a label, as in 0/26.2.0.192.in-addr.arpa (RFC 2317 §4).
  if (/(?<!\d)\/|\/(?!\d)/.test(text)) throw new Error("expected a name or a network, not a path");
  return [normalizeName(text)];
}
