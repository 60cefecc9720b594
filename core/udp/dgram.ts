import { createSocket, type RemoteInfo, type Socket } from "node:dgram";
import { isIPv6 } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { plain } from "./address.ts";
import {
  asError,
  type ConnectOptions,
  DRAIN_MS,
  type ListenOptions,
  MAX_QUEUED_BYTES,
  MAX_QUEUED_DATAGRAMS,
  SOCKET_BUFFER_BYTES,
  type UdpConnection,
  type UdpListener,
  type UdpPeer,
} from "./types.ts";

/** Every address here is a literal, so the resolver, and the tick that it costs each datagram, are left out. */
function socketFor(ip: string): Socket {
  const family = isIPv6(ip) ? 6 : 4;
  return createSocket({ type: `udp${family}`, lookup: (address, _options, found) => found(null, address, family) });
}

function hasRoom(socket: Socket): boolean {
  const queued = socket.getSendQueueCount();
  return queued === 0 || (queued < MAX_QUEUED_DATAGRAMS && socket.getSendQueueSize() < MAX_QUEUED_BYTES);
}

class Peer implements UdpPeer {
  constructor(
    private readonly listener: Listener,
    private readonly remote: RemoteInfo,
  ) {}

  get ip(): string {
    return plain(this.remote.address);
  }

  get port(): number {
    return this.remote.port;
  }

  get family(): 1 | 2 {
    return this.ip.includes(":") ? 2 : 1;
  }

  get localIP(): string {
    return this.listener.ip;
  }

  reply(bytes: Uint8Array): void {
    this.listener.send(bytes, this.remote);
  }
}

type Datagram<Bytes> = readonly [bytes: Bytes, remote: RemoteInfo];

class Listener implements UdpListener {
  readonly ip: string;
  readonly port: number;
  private closing: Promise<void> | undefined;
  private inbox: Datagram<Buffer>[] = [];
  /** Takes the replies while the inbox is served. */
  private outbox: Datagram<Uint8Array>[] | undefined = undefined;

  constructor(
    private readonly socket: Socket,
    private readonly options: ListenOptions,
  ) {
    const { address, port } = socket.address();
    this.ip = plain(address);
    this.port = port;
    socket.on("error", (error) => options.onError(error));
    socket.on("message", (bytes, remote) => {
      if (this.inbox.push([bytes, remote]) === 1) setImmediate(this.serveInbox);
    });
  }

  send(bytes: Uint8Array, remote: RemoteInfo): void {
    if (this.outbox) this.outbox.push([bytes, remote]);
    else if (!this.closing && remote.port !== 0 && hasRoom(this.socket))
      this.socket.send(bytes, remote.port, remote.address);
  }

  /**
   * Node reads a few dozen datagrams at most in one turn. Handling them in a row, with no system call between, keeps the
   * code in the processor's caches.
   */
  private readonly serveInbox = (): void => {
    const { inbox, options } = this;
    const outbox: Datagram<Uint8Array>[] = [];
    this.inbox = [];
    this.outbox = outbox;
    for (const [bytes, remote] of inbox) {
      try {
        if (!this.closing) options.onMessage(bytes, new Peer(this, remote));
      } catch (thrown) {
        options.onError(asError(thrown));
      }
    }
    this.outbox = undefined;
    for (const [bytes, remote] of outbox) this.send(bytes, remote);
  };

  close(): Promise<void> {
    return (this.closing ??= this.drainAndClose());
  }

  private async drainAndClose(): Promise<void> {
    const deadline = performance.now() + DRAIN_MS;
    while (this.socket.getSendQueueCount() > 0 && performance.now() < deadline) await sleep(5);
    await new Promise<void>((resolve) => this.socket.close(resolve));
  }
}

function enlargeBuffers(socket: Socket): void {
  try {
    socket.setRecvBufferSize(SOCKET_BUFFER_BYTES);
    socket.setSendBufferSize(SOCKET_BUFFER_BYTES);
  } catch {
    // Linux grants what it can, but the BSDs refuse a size over their limit. Their default then serves.
  }
}

/** Listens on one address, which is not a wildcard. */
export function listenDgram(options: ListenOptions): Promise<UdpListener> {
  const { address, port, reusePort } = options;
  return new Promise((resolve, reject) => {
    const socket = socketFor(address);
    const fail = (error: Error): void => void socket.close(() => reject(error));
    socket.once("error", fail);
    socket.bind({ address, port, exclusive: !reusePort }, () => {
      socket.off("error", fail);
      enlargeBuffers(socket);
      resolve(new Listener(socket, options));
    });
  });
}

export class DgramConnection implements UdpConnection {
  private readonly socket: Socket;
  private state: "opening" | "open" | "closed" = "opening";
  private readonly early: Uint8Array[] = [];
  private earlyBytes = 0;

  constructor(private readonly options: ConnectOptions) {
    this.socket = socketFor(options.ip);
    this.socket.on("error", this.report);
    this.socket.on("message", (bytes) => this.receive(bytes));
    this.socket.once("connect", () => this.sendEarly());
    this.socket.bind({ address: options.sourceIP, port: 0, exclusive: true }, () => this.connect());
  }

  send(bytes: Uint8Array): void {
    if (this.state === "open") {
      // A refusal of an earlier datagram may come back as the result of this one, so the callback is needed.
      if (hasRoom(this.socket)) this.socket.send(bytes, this.report);
    } else if (this.state === "opening" && this.early.length < MAX_QUEUED_DATAGRAMS) {
      this.earlyBytes += bytes.length;
      if (this.earlyBytes <= MAX_QUEUED_BYTES) this.early.push(bytes);
    }
  }

  close(): void {
    if (this.state === "closed") return;
    const opening = this.state === "opening";
    this.state = "closed";
    // Connecting ends within this turn of the loop, and what was sent before the close must still leave.
    if (opening) setImmediate(() => this.socket.close());
    else this.socket.close();
  }

  private connect(): void {
    enlargeBuffers(this.socket);
    try {
      this.socket.connect(this.options.port, this.options.ip);
    } catch (thrown) {
      this.report(Object.assign(asError(thrown), { code: "EINVAL" }));
    }
  }

  private sendEarly(): void {
    if (this.state === "opening") this.state = "open";
    for (const bytes of this.early.splice(0)) this.socket.send(bytes, this.report);
  }

  private receive(bytes: Buffer): void {
    try {
      if (this.state !== "closed") this.options.onMessage(bytes);
    } catch (thrown) {
      this.options.onError(asError(thrown));
    }
  }

  private readonly report = (error: Error | null): void => {
    if (error) process.nextTick(() => this.state === "closed" || this.options.onError(error));
  };
}
