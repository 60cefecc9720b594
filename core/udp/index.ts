import { DgramConnection, listenDgram } from "./dgram.ts";
import type { ConnectOptions, ListenOptions, UdpConnection, UdpListener } from "./types.ts";
import { listenOnEachAddress } from "./wildcard.ts";

export type { UdpConnection, UdpListener, UdpPeer } from "./types.ts";

/** Rejects with an error that has a `code`, such as EADDRINUSE, EACCES or EADDRNOTAVAIL. */
export function listenUdp(options: ListenOptions): Promise<UdpListener> {
  return ["", "::", "0.0.0.0"].includes(options.address) ? listenOnEachAddress(options) : listenDgram(options);
}

/** Opens a socket, on a random port, that hears only `ip` and `port`. It can send at once. */
export function connectUdp(options: ConnectOptions): UdpConnection {
  return new DgramConnection(options);
}

export function udpDriver(): "native" | "node:dgram" {
  return "node:dgram";
}
