import { SocketAddress } from "node:net";
import { constants } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { getSystemErrorName } from "node:util";
import { formatIP, isMapped } from "../../dns/ip.ts";
import { loadAddon } from "./addon.ts";
import { formatIPv6, isWildcard, plain } from "./address.ts";
import { MAX_LENGTH, Mailbox, type Recipient, type Slab } from "./mailbox.ts";
import {
  asError,
  type ConnectOptions,
  DRAIN_MS,
  type Driver,
  type ListenOptions,
  type UdpConnection,
  type UdpListener,
  type UdpPeer,
} from "./types.ts";

// Byte offsets in a route: a sockaddr_in or sockaddr_in6, and then the local address.
const PORT = 2;
const IPV4 = 4;
const IPV6 = 8;
const LOCAL = 28;

function systemError(errno: number, syscall: string, address: string, port: number): Error {
  const code = getSystemErrorName(errno);
  return Object.assign(new Error(`${syscall} ${code} ${address}:${port}`), { errno, code, syscall, address, port });
}

class Peer implements UdpPeer {
  private text: string | undefined = undefined;

  constructor(
    private readonly listener: Listener,
    private readonly slab: Slab,
    private readonly route: number,
  ) {}

  get ip(): string {
    const { bytes } = this.slab;
    const at = this.route * 4;
    return (this.text ??= this.listener.ipv6
      ? formatIPv6(bytes, at + IPV6)
      : formatIP(bytes, at + IPV4, at + IPV4 + 4));
  }

  get port(): number {
    const at = this.route * 4 + PORT;
    return (this.slab.bytes[at] << 8) | this.slab.bytes[at + 1];
  }

  get family(): 1 | 2 {
    return this.listener.ipv6 && !isMapped(this.slab.bytes, this.route * 4 + IPV6) ? 2 : 1;
  }

  get localIP(): string {
    return this.listener.ip ?? formatIPv6(this.slab.bytes, this.route * 4 + LOCAL);
  }

  copyIP(to: Uint8Array, at: number): number {
    const size = this.family === 1 ? 4 : 16;
    const from = this.route * 4 + (this.listener.ipv6 ? IPV6 + 16 - size : IPV4);
    for (let i = 0; i < size; i++) to[at + i] = this.slab.bytes[from + i];
    return size;
  }

  reply(bytes: Uint8Array): void {
    this.listener.reply(bytes, this.slab, this.route);
  }
}

class Listener implements UdpListener, Recipient {
  readonly port: number;
  readonly ipv6: boolean;
  /** Unless it is a wildcard. */
  readonly ip: string | undefined;
  private closing: Promise<void> | undefined = undefined;

  constructor(
    private readonly mailbox: Mailbox,
    private readonly fd: number,
    address: string,
    private readonly options: ListenOptions,
  ) {
    this.port = mailbox.binding.port(fd);
    this.ipv6 = address.includes(":");
    const canonical = new SocketAddress({ address, family: this.ipv6 ? "ipv6" : "ipv4" }).address;
    this.ip = isWildcard(address) ? undefined : plain(canonical);
    mailbox.open(fd, this);
  }

  receive(bytes: Buffer, slab: Slab, route: number): void {
    try {
      if (this.closing === undefined) this.options.onMessage(bytes, new Peer(this, slab, route));
    } catch (thrown) {
      this.options.onError(asError(thrown));
    }
  }

  fail(errno: number): void {
    this.options.onError(systemError(errno, "recvmmsg", this.options.address, this.port));
  }

  reply(bytes: Uint8Array, slab: Slab, route: number): void {
    if (this.closing === undefined && bytes.length <= MAX_LENGTH) this.mailbox.reply(this.fd, bytes, slab, route);
  }

  close(): Promise<void> {
    return (this.closing ??= this.drainAndClose());
  }

  private async drainAndClose(): Promise<void> {
    const deadline = performance.now() + DRAIN_MS;
    this.mailbox.flush();
    while (this.mailbox.binding.backlog(this.fd) > 0 && performance.now() < deadline) await sleep(5);
    this.mailbox.close(this.fd);
    this.mailbox.flush();
  }
}

class Connection implements UdpConnection, Recipient {
  private readonly fd: number;
  private closed = false;

  constructor(
    private readonly mailbox: Mailbox,
    private readonly options: ConnectOptions,
  ) {
    this.fd = mailbox.binding.connect(options.ip, options.port, options.sourceIP ?? "");
    if (this.fd >= 0) mailbox.open(this.fd, this);
    else process.nextTick(() => this.fail(this.fd, "connect"));
  }

  send(bytes: Uint8Array): void {
    if (this.closed || this.fd < 0) return;
    if (bytes.length <= MAX_LENGTH) this.mailbox.send(this.fd, bytes);
    else process.nextTick(() => this.fail(-constants.errno.EMSGSIZE));
  }

  close(): void {
    if (!this.closed && this.fd >= 0) this.mailbox.close(this.fd);
    this.closed = true;
  }

  receive(bytes: Buffer): void {
    try {
      this.options.onMessage(bytes);
    } catch (thrown) {
      this.options.onError(asError(thrown));
    }
  }

  fail(errno: number, syscall = "send"): void {
    if (!this.closed) this.options.onError(systemError(errno, syscall, this.options.ip, this.options.port));
  }
}

function listen(mailbox: Mailbox, options: ListenOptions): UdpListener {
  const bind = (ip: string): number => mailbox.binding.listen(ip, options.port, options.reusePort ? 1 : 0);
  let address = options.address || "::";
  let fd = bind(address);
  if (fd === -constants.errno.EAFNOSUPPORT && isWildcard(address)) fd = bind((address = "0.0.0.0"));
  if (fd < 0) throw systemError(fd, "bind", address, options.port);
  return new Listener(mailbox, fd, address, options);
}

/** Throws where the addon cannot be loaded. */
export function nativeDriver(): Driver {
  const mailbox = new Mailbox(loadAddon());
  return {
    name: "native",
    listen: async (options) => listen(mailbox, options),
    connect: (options) => new Connection(mailbox, options),
  };
}
