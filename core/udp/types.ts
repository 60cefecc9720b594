/** Where one datagram came from, and the way back. It stays valid for ever. */
export interface UdpPeer {
  /** An IPv4-mapped address is given as plain IPv4, and a link-local one without its zone. */
  readonly ip: string;
  readonly port: number;
  readonly family: 1 | 2;
  /** The address that was asked, from which a reply leaves. */
  readonly localIP: string;
  /** As `Client.copyIP`. */
  copyIP?(to: Uint8Array, at: number): number;
  /** Never throws: a reply that cannot be sent is lost, as on the network. `bytes` must not change afterwards. */
  reply(bytes: Uint8Array): void;
}

export interface ListenOptions {
  /** "" and "::" are every address of both families, "0.0.0.0" every IPv4 address. */
  address: string;
  /** 0 takes any free port. */
  port: number;
  /** Local addresses that no interface lists, such as 127.0.0.2, which a wildcard on node:dgram must bind too. */
  alsoOn?: readonly string[];
  /** Shares the port with the other workers of a cluster. */
  reusePort?: boolean;
  /** `bytes` are never overwritten, and pin at most 8 KB more. What this throws goes to `onError`. */
  onMessage(bytes: Buffer, peer: UdpPeer): void;
  onError(error: Error): void;
}

export interface UdpListener {
  readonly port: number;
  /** Sends the replies that are queued, then frees the port. */
  close(): Promise<void>;
}

export interface ConnectOptions {
  ip: string;
  port: number;
  sourceIP?: string;
  onMessage(bytes: Buffer): void;
  /** Gets ECONNREFUSED, any failure to open or send, and what `onMessage` throws; never within a call of ours. */
  onError(error: Error): void;
}

export interface UdpConnection {
  /** `bytes` must not change afterwards. */
  send(bytes: Uint8Array): void;
  /** No callback runs after this, which may be called from inside one. */
  close(): void;
}

export interface Driver {
  readonly name: "native" | "node:dgram";
  listen(options: ListenOptions): Promise<UdpListener>;
  connect(options: ConnectOptions): UdpConnection;
}

/** Asked of the kernel, so that a burst survives a garbage collection. The kernel may grant less. */
export const SOCKET_BUFFER_BYTES = 4 << 20;

/** What may wait behind one socket's full send buffer. More is dropped. */
export const MAX_QUEUED_DATAGRAMS = 4096;
export const MAX_QUEUED_BYTES = 4 << 20;

/** How long closing a listener waits for a full send buffer to empty. */
export const DRAIN_MS = 1000;

export function asError(thrown: unknown): Error {
  return thrown instanceof Error ? thrown : new Error(String(thrown));
}
