import type { Service } from "./transport.ts";

const DEFAULT_MAX_CONNECTIONS = 2048;
/** How many of the oldest connections are looked at for one that is idle. */
const EVICTION_SCAN = 64;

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
export class Connections {
  private readonly open = new Set<Connection>();

  constructor(private readonly service: Service) {}

  /** At the cap an old idle connection makes room, so that connections that say nothing cannot lock others out. */
  add(connection: Connection): void {
    this.open.add(connection);
    connection.closed.then(() => this.open.delete(connection));
    if (this.open.size <= (this.service.settings.maxConnections ?? DEFAULT_MAX_CONNECTIONS)) return;
    const loser = this.oldestIdle() ?? connection;
    this.open.delete(loser);
    loser.destroy();
  }

  async close(): Promise<void> {
    for (const connection of this.open) connection.finish();
    await Promise.all(Array.from(this.open, (connection) => connection.closed));
  }

  private oldestIdle(): Connection | undefined {
    for (let scanned = 0; scanned < EVICTION_SCAN; scanned++) {
      const [oldest] = this.open;
      if (!oldest.isBusy) return oldest;
      this.open.delete(oldest);
      this.open.add(oldest);
    }
    return undefined;
  }
}
