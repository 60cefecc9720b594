import type { Client, Transport } from "../../request/writer.ts";

/** One state of some local data. What was built from it may be served only while it is current. */
export interface Version {
  readonly isCurrent: boolean;
}

/** Local data that answers come from: a zone, a hosts file, a script. */
export class DataSource {
  private current = { isCurrent: true };

  /** Give this to `ctx.dependOn` whenever the data decides a reply, also by having nothing to say. */
  get version(): Version {
    return this.current;
  }

  /** Call this when the data changes. Cached answers that came from it are gone at once. */
  changed(): void {
    if (!this.current.isCurrent) return;
    this.retire();
    this.current = { isCurrent: true };
  }

  /** @internal A reload replaces the source. */
  retire(): void {
    this.current.isCurrent = false;
  }
}

const NO_VERSIONS: readonly Version[] = [];

/** What went into an answer. A look-up made on the way tells the answer that it is part of. */
export class Provenance {
  isPrivate = false;
  versions = NO_VERSIONS;

  constructor(private readonly outer: Provenance | undefined) {}

  markPrivate(): void {
    this.isPrivate = true;
    this.outer?.markPrivate();
  }

  dependOn(version: Version): void {
    if (this.versions.includes(version)) return;
    this.versions = [...this.versions, version];
    this.outer?.dependOn(version);
  }
}

/** A client that cannot be identified without making the answer private. */
export class WatchedClient implements Client {
  constructor(
    private readonly inner: Client,
    private readonly provenance: Provenance | undefined,
    readonly proto: "udp" | "tcp" = inner.proto,
  ) {}

  get transport(): Transport {
    return this.inner.transport;
  }

  get ip(): string {
    return this.identify().ip;
  }

  get port(): number {
    return this.identify().port;
  }

  get family(): 1 | 2 {
    return this.identify().family;
  }

  get localIP(): string {
    return this.identify().localIP;
  }

  get localPort(): number {
    return this.identify().localPort;
  }

  private identify(): Client {
    this.provenance?.markPrivate();
    return this.inner;
  }
}
