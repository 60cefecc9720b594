import { nativeDriver } from "./native.ts";
import { portableDriver } from "./portable.ts";
import type { ConnectOptions, Driver, ListenOptions, UdpConnection, UdpListener } from "./types.ts";

export type { UdpConnection, UdpListener, UdpPeer } from "./types.ts";

/** One for each thread, as there is one event loop. It has no settings, so the servers of a thread may share it. */
let chosen: Driver | undefined;

function choose(): Driver {
  try {
    return process.env.COREDNS_NATIVE === "0" ? portableDriver : nativeDriver();
  } catch {
    return portableDriver;
  }
}

function driver(): Driver {
  return (chosen ??= choose());
}

/** Rejects with an error that has a `code`, such as EADDRINUSE, EACCES or EADDRNOTAVAIL. */
export function listenUdp(options: ListenOptions): Promise<UdpListener> {
  return driver().listen(options);
}

/** Opens a socket, on a random port, that hears only `ip` and `port`. It can send at once. */
export function connectUdp(options: ConnectOptions): UdpConnection {
  return driver().connect(options);
}

export function udpDriver(): "native" | "node:dgram" {
  return driver().name;
}
