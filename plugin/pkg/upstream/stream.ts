import type { Duplex } from "node:stream";
import { messageOf } from "coredns-ts";
import { type Call, CLOSED, type Protocol, type Reuse, type Transport } from "./call.ts";
import { Connection, type ConnectionOwner } from "./connection.ts";
import { RandomIds } from "./pending.ts";
import type { TransportSettings } from "./settings.ts";

const MAX_CONNECTIONS = 64;
const MAX_DEPTH = 100;
/** Some servers answer a connection's queries one by one. New ones avoid a connection that has been quiet this long. */
const STALL_MS = 250;

/** Pipelines queries on as few connections as will do. `connect` gives any stream that takes writes at once. */
export class StreamTransport implements Transport, ConnectionOwner {
  private readonly ids = new RandomIds();
  private readonly connections = new Set<Connection>();
  /** How many calls may wait on one connection. It is lower for a peer that hangs up after a few replies. */
  private depth = MAX_DEPTH;
  private isClosed = false;

  constructor(
    readonly proto: Protocol,
    private readonly connect: () => Duplex,
    private readonly settings: TransportSettings,
    private readonly reuse: Reuse,
  ) {}

  send(call: Call): void {
    let connection = this.choose(call.sentAt);
    (connection ? this.reuse.hits : this.reuse.misses).inc();
    try {
      connection ??= this.open();
    } catch (error) {
      call.fail(messageOf(error));
      return;
    }
    connection.send(call);
  }

  close(): void {
    this.isClosed = true;
    for (const connection of this.connections) connection.close(CLOSED);
  }

  onIdle(connection: Connection): void {
    this.depth = Math.min(MAX_DEPTH, Math.max(this.depth, connection.answered));
    if (this.connections.size <= this.settings.maxIdle) return;
    const idle = [...this.connections].filter(({ load }) => load === 0);
    if (idle.length > this.settings.maxIdle) connection.close(CLOSED);
  }

  onClose(connection: Connection, unanswered: readonly Call[], reason: string): void {
    this.connections.delete(connection);
    // A server may close a connection that has served at any time, and that is no failure (RFC 7766, section 6.2.4).
    const hasServed = connection.answered > 0;
    if (hasServed && unanswered.length > 0) this.depth = Math.min(MAX_DEPTH, connection.answered);
    for (const call of unanswered) {
      if (hasServed && !this.isClosed) this.send(call);
      else call.fail(reason);
    }
  }

  /** Undefined if a new connection is the better choice. */
  private choose(now: number): Connection | undefined {
    let lightest: Connection | undefined;
    let usable = 0;
    for (const connection of this.connections) {
      if (connection.isRetired) continue;
      const { load, quietSince } = connection;
      if (load === 0 || (load < this.depth && now - quietSince < STALL_MS)) return connection;
      if (!lightest || load < lightest.load) lightest = connection;
      usable++;
    }
    return usable < MAX_CONNECTIONS ? undefined : lightest;
  }

  private open(): Connection {
    const connection = new Connection(this.connect(), this.ids, this.settings.expireMs, this);
    this.connections.add(connection);
    return connection;
  }
}
