/** How many of the oldest connections are looked at for one that is idle. */
const EVICTION_SCAN = 64;

/** How long a closing connection may take to hand over its last replies. */
export const LINGER_MS = 1000;

export interface Connection {
  /** Whether the server owes it a reply. */
  readonly isBusy: boolean;
  /** Resolves when it has closed, by whichever side. */
  readonly closed: Promise<void>;
  /** Sends what is queued, for a short while at most, and closes. */
  finish(): void;
  destroy(): void;
}

/** The open connections of one listener, up to a cap. */
export class Connections<C extends Connection> {
  private readonly open = new Set<C>();

  [Symbol.iterator](): Iterator<C> {
    return this.open.values();
  }

  /** At the cap an old idle connection makes room, so that connections that say nothing cannot lock others out. */
  add(connection: C, cap: number): void {
    this.open.add(connection);
    connection.closed.then(() => this.open.delete(connection));
    if (this.open.size <= cap) return;
    const loser = this.oldestIdle() ?? connection;
    this.open.delete(loser);
    loser.destroy();
  }

  async close(): Promise<void> {
    for (const connection of this.open) connection.finish();
    await Promise.all(Array.from(this.open, (connection) => connection.closed));
  }

  private oldestIdle(): C | undefined {
    for (let scanned = 0; scanned < EVICTION_SCAN; scanned++) {
      const [oldest] = this.open;
      if (!oldest.isBusy) return oldest;
      this.open.delete(oldest);
      this.open.add(oldest);
    }
    return undefined;
  }
}
