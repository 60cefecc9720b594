// What every transport over TCP does with a new connection: the cap, a PROXY header, TLS, and then its own protocol.
import { createServer, type Socket } from "node:net";
import type { Client, Transport } from "../../request/writer.ts";
import { messageOf } from "../contract/handler.ts";
import type { TlsSettings } from "../contract/settings.ts";
import { type Connection, Connections } from "./connections.ts";
import { onBehalfOf, readProxyHeader } from "./proxy-protocol.ts";
import { bind, peek, socketClient } from "./socket.ts";
import type { Endpoint, Listener, Service } from "./transport.ts";

const DEFAULT_TIMEOUTS = { readTimeout: 3000, writeTimeout: 5000, idleTimeout: 10_000 } as const;

/** What a connection waits for, named by the setting that limits the wait. */
export type Wait = keyof typeof DEFAULT_TIMEOUTS;

export function timeoutOf(service: Service, wait: Wait): number {
  return service.settings[wait] ?? DEFAULT_TIMEOUTS[wait];
}

export interface Protocol {
  readonly transport: Transport;
  /** The cap, unless the Corefile sets one. */
  readonly maxConnections: number;
  /** Whether a client that has finished sending still gets its replies. */
  readonly allowHalfOpen: boolean;
  /** Gives the decrypted stream, once the client is let in. */
  readonly tls?: { accept(socket: Socket, settings: TlsSettings): Promise<Socket> };
  /** Takes over a socket, which may be paused and hold bytes. */
  serve(socket: Socket, client: Client): Connection | Promise<Connection>;
}

/** A connection from its first moment, so that one which stalls in a handshake counts and times out like any other. */
class Arrival implements Connection {
  readonly closed: Promise<void>;
  private readonly terms: readonly unknown[];
  private readonly deadline: NodeJS.Timeout;
  private served: Connection | undefined = undefined;

  constructor(
    private socket: Socket,
    private readonly peer: Client,
    private readonly service: Service,
  ) {
    this.terms = this.currentTerms();
    this.deadline = setTimeout(() => this.destroy(), timeoutOf(service, "readTimeout"));
    this.closed = new Promise((resolve) => socket.once("close", () => resolve(clearTimeout(this.deadline))));
    // A client that resets its connection is no news.
    socket.on("error", () => socket.destroy());
  }

  get isBusy(): boolean {
    return this.served?.isBusy ?? false;
  }

  /** Whether a reload has changed the terms on which it was let in. */
  get isOutdated(): boolean {
    return this.currentTerms().some((term, i) => term !== this.terms[i]);
  }

  async open(protocol: Protocol): Promise<void> {
    const { proxyProtocol, tls } = this.service.settings;
    const policy = proxyProtocol?.policyFor(this.peer.ip) ?? "skip";
    const client = policy === "skip" ? this.peer : await this.takeProxyHeader(policy);
    if (tls && protocol.tls && !this.socket.destroyed) this.socket = await protocol.tls.accept(this.socket, tls);
    if (this.socket.destroyed) return;
    this.served = await protocol.serve(this.socket, client);
    clearTimeout(this.deadline);
  }

  finish(): void {
    if (this.served) this.served.finish();
    else this.destroy();
  }

  destroy(): void {
    this.socket.destroy();
  }

  private currentTerms(): unknown[] {
    const { proxyProtocol, tls } = this.service.settings;
    return [proxyProtocol?.policyFor(this.peer.ip), tls?.clientAuth, tls?.ca];
  }

  private async takeProxyHeader(policy: "use" | "ignore" | "reject"): Promise<Client> {
    const header = await peek(this.socket, readProxyHeader);
    if (header === "absent") return this.peer;
    if (header === "broken") throw new Error("its PROXY header is malformed");
    if (policy === "reject") throw new Error('it sent a PROXY header, and "allow" does not list it');
    this.socket.read(header.size);
    return policy === "use" ? onBehalfOf(this.peer, header.source) : this.peer;
  }
}

export async function listenTcp(endpoint: Endpoint, service: Service, protocol: Protocol): Promise<Listener> {
  const connections = new Connections<Arrival>();
  const server = createServer({ allowHalfOpen: protocol.allowHalfOpen, noDelay: true }, (socket) => {
    const peer = socketClient(socket, protocol.transport);
    if (!peer) {
      socket.destroy();
      return;
    }
    const arrival = new Arrival(socket, peer, service);
    connections.add(arrival, service.settings.maxConnections ?? protocol.maxConnections);
    arrival.open(protocol).catch((error) => {
      service.log.debug(`${service.label}: turned ${peer.ip} away: ${messageOf(error)}`);
      arrival.destroy();
    });
  });
  return {
    port: await bind(server, endpoint, service.log),
    review() {
      for (const connection of connections) if (connection.isOutdated) connection.finish();
    },
    async close() {
      await Promise.all([new Promise((resolve) => server.close(resolve)), connections.close()]);
    },
  };
}
