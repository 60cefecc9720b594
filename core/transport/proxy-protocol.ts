// The PROXY protocol, by which a load balancer says whom it speaks for.

import { formatIP, parseIP } from "../../dns/index.ts";
import type { Client } from "../../request/writer.ts";
import type { ProxiedClient, ProxyProtocolSettings } from "../contract/settings.ts";
import { plain } from "../udp/address.ts";
import { startsWith } from "./socket.ts";

const V1_SIGNATURE = Buffer.from("PROXY ");
const V1_MAX_SIZE = 107;
const V1_LINE = /^PROXY (?:UNKNOWN(?: .*)?|TCP([46]) (\S+) (\S+) (0|[1-9]\d{0,4}) (0|[1-9]\d{0,4}))$/;

const V2_SIGNATURE = Buffer.from("\r\n\r\n\0\r\nQUIT\n");
const [V2_COMMAND_AT, V2_FAMILY_AT, V2_LENGTH_AT, V2_ADDRESSES_AT] = [12, 13, 14, 16];
const [V2_LOCAL, V2_PROXY] = [0x20, 0x21];
/** By family: unspecified, IPv4, IPv6 and Unix. Only IP addresses are of use. */
const V2_ADDRESS_SIZES = [0, 4, 16, 0];
const V2_MAX_SIZE = 4096;

export interface ProxyHeader {
  readonly size: number;
  /** None where the proxy speaks for itself, as in a health check. */
  readonly source?: ProxiedClient;
}

/** Undefined while more bytes are needed. */
type Reading = ProxyHeader | "absent" | "broken" | undefined;

function sourceAt(address: Uint8Array, port: number): ProxiedClient {
  const ip = plain(formatIP(address));
  return { ip, port, family: ip.includes(":") ? 2 : 1 };
}

function readVersion1(bytes: Buffer): Reading {
  const end = bytes.subarray(0, V1_MAX_SIZE).indexOf("\r\n");
  if (end < 0) return bytes.length < V1_MAX_SIZE ? undefined : "broken";
  const [line, version, from, to, fromPort, toPort] = V1_LINE.exec(bytes.toString("latin1", 0, end)) ?? [];
  if (!line) return "broken";
  if (!version) return { size: end + 2 };
  const address = parseIP(from);
  const isSound = address?.length === (version === "4" ? 4 : 16) && parseIP(to)?.length === address.length;
  if (!isSound || Math.max(Number(fromPort), Number(toPort)) > 0xffff) return "broken";
  return { size: end + 2, source: sourceAt(address, Number(fromPort)) };
}

function readVersion2(bytes: Buffer): Reading {
  if (bytes.length < V2_ADDRESSES_AT) return undefined;
  const size = V2_ADDRESSES_AT + bytes.readUInt16BE(V2_LENGTH_AT);
  const command = bytes[V2_COMMAND_AT];
  if (size > V2_MAX_SIZE || (command !== V2_LOCAL && command !== V2_PROXY)) return "broken";
  if (bytes.length < size) return undefined;
  const width = V2_ADDRESS_SIZES.at(bytes[V2_FAMILY_AT] >> 4);
  if (command === V2_LOCAL || width === 0) return { size };
  if (width === undefined || size < V2_ADDRESSES_AT + 2 * width + 4) return "broken";
  const port = bytes.readUInt16BE(V2_ADDRESSES_AT + 2 * width);
  return { size, source: sourceAt(bytes.subarray(V2_ADDRESSES_AT, V2_ADDRESSES_AT + width), port) };
}

/** The header, of either version, at the start of a stream. */
export function readProxyHeader(bytes: Buffer): Reading {
  const [isVersion1, isVersion2] = [startsWith(bytes, V1_SIGNATURE), startsWith(bytes, V2_SIGNATURE)];
  if (isVersion1) return readVersion1(bytes);
  if (isVersion2) return readVersion2(bytes);
  return isVersion1 === false && isVersion2 === false ? "absent" : undefined;
}

/** The local address stays the real one, since it chooses among the blocks that `bind`. */
export function onBehalfOf(peer: Client, source: ProxiedClient | undefined): Client {
  if (!source) return peer;
  const { localIP, localPort, proto, transport } = peer;
  return { ip: source.ip, port: source.port, family: source.family, localIP, localPort, proto, transport };
}

/** The DNS message in a datagram, and whom it is believed to come from. Undefined if there is nothing to answer. */
export function unwrapDatagram(
  bytes: Buffer,
  peer: Client,
  proxy: ProxyProtocolSettings,
): { message: Buffer; source?: ProxiedClient } | undefined {
  const policy = proxy.policyFor(peer.ip);
  if (policy === "skip") return { message: bytes };
  const sessions = policy === "use" ? proxy.udpSessions : undefined;
  const session = sessions ? `${peer.ip} ${peer.port} ${peer.localPort}` : "";
  if (!startsWith(bytes, V2_SIGNATURE)) return { message: bytes, source: sessions?.get(session) };

  const header = readVersion2(bytes);
  if (typeof header !== "object" || policy === "reject") return undefined;
  const source = policy === "use" ? header.source : undefined;
  if (header.size < bytes.length) return { message: bytes.subarray(header.size), source };
  if (source) sessions?.set(session, source);
  else sessions?.delete(session);
  return undefined;
}
