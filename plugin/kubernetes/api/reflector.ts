import { randomInt } from "node:crypto";
import { setTimeout as delay, setImmediate as nextTurn } from "node:timers/promises";
import { type Logger, messageOf } from "coredns-ts";
import { type ApiClient, ApiError, type Query } from "./client.ts";
import { LineReader, ListReader } from "./json-stream.ts";
import type { ApiObject } from "./types.ts";

/** Where the objects of one kind are kept, by `keyOf`. */
export interface Mirror {
  /** Throws if the object is malformed. `isNews` is false for one that comes from a list. */
  put(key: string, object: ApiObject, isNews: boolean): void;
  delete(key: string): void;
  keys(): Iterable<string>;
}

export interface Collection {
  readonly path: string;
  readonly selectors: Query;
  readonly mirror: Mirror;
}

type WatchEvent =
  | { readonly type: "ADDED" | "MODIFIED" | "DELETED" | "BOOKMARK"; readonly object: ApiObject }
  | { readonly type: "ERROR"; readonly object: { readonly code: number; readonly message?: string } };

const PAGE_SIZE = "500";
const SWEEP_STEP = 200;
/** The server ends each watch within this time, so a longer silence means that the connection is dead. */
const WATCH_SECONDS = { min: 45, max: 60 };
const RETRY_MS = { first: 200, most: 15_000 };
/** A watch that lasts this long ends a run of failures. */
const STEADY_MS = 10_000;
const GONE = 410;
/** What a server says when it cannot go on from a version: it is malformed, too old, or ahead of the server. */
const LOST_VERSION = [400, GONE, 422, 500, 504];

/** `NAME.NAMESPACE`, as in a service's domain name. */
export function keyOf({ metadata: { name, namespace } }: ApiObject): string {
  return namespace ? `${name}.${namespace}` : name;
}

/** Doubles with each failure, and is cut by up to half so that replicas do not return together. */
export function retryDelay(failures: number): number {
  return Math.min(RETRY_MS.most, RETRY_MS.first * 2 ** failures) * (1 - Math.random() / 2);
}

/** Keeps a mirror equal to a collection of the API server: it lists, and then watches from the list's version. */
export class Reflector {
  private version: string | undefined = undefined;

  constructor(
    private readonly client: ApiClient,
    private readonly collection: Collection,
    private readonly log: Logger,
  ) {}

  /** Runs until the client is closed, and never rejects. */
  async run(onListed: () => void): Promise<void> {
    const { signal, host } = this.client;
    for (let failures = 0; !signal.aborted; ) {
      let watchedFrom = Number.POSITIVE_INFINITY;
      let hasFailed = false;
      try {
        if (this.version === undefined) {
          await this.list();
          onListed();
        }
        watchedFrom = performance.now();
        await this.watch();
      } catch (error) {
        if (signal.aborted) return;
        hasFailed = true;
        const code = error instanceof ApiError ? error.code : 0;
        // An event that is malformed or too large would come again from the same version.
        const isUnreadable = error instanceof SyntaxError || error instanceof RangeError;
        if (LOST_VERSION.includes(code) || isUnreadable) this.version = undefined;
        const report = `Reading ${this.collection.path} from ${host} failed, and is tried again: ${messageOf(error)}`;
        if (code === GONE) this.log.info(report);
        else this.log.warning(report);
      }
      const wasSteady = performance.now() - watchedFrom >= STEADY_MS;
      if (wasSteady) failures = 0;
      if (hasFailed || !wasSteady) await delay(retryDelay(failures++), undefined, { signal }).catch(() => {});
    }
  }

  /** Updates the mirror in place, so that there is no gap and no second copy. What is gone goes last. */
  private async list(): Promise<void> {
    const { path, selectors, mirror } = this.collection;
    const listed = new Set<string>();
    let page: { readonly resourceVersion?: string; readonly continue?: string } | undefined;
    do {
      const reader = new ListReader<ApiObject>();
      for await (const chunk of this.client.stream(path, {
        ...selectors,
        limit: PAGE_SIZE,
        continue: page?.continue,
      })) {
        for (const object of reader.read(chunk)) listed.add(this.put(object, false));
      }
      page = (reader.end() as { readonly metadata?: typeof page }).metadata;
      if (!page?.resourceVersion) throw new Error("the response is not a Kubernetes list");
    } while (page.continue);

    let steps = 0;
    for (const key of mirror.keys()) {
      if (!listed.has(key)) mirror.delete(key);
      if (++steps % SWEEP_STEP === 0) await nextTurn();
    }
    this.version = page.resourceVersion;
  }

  private async watch(): Promise<void> {
    const { path, selectors, mirror } = this.collection;
    const reader = new LineReader<WatchEvent>();
    const chunks = this.client.stream(path, {
      ...selectors,
      watch: "true",
      allowWatchBookmarks: "true",
      resourceVersion: this.version,
      timeoutSeconds: String(randomInt(WATCH_SECONDS.min, WATCH_SECONDS.max)),
    });
    for await (const chunk of chunks) {
      for (const { type, object } of reader.read(chunk)) {
        if (type === "ERROR") throw new ApiError(object.code, object.message);
        if (!object?.metadata) throw new SyntaxError("an event has no object");
        if (type === "DELETED") mirror.delete(keyOf(object));
        else if (type !== "BOOKMARK") this.put(object, true);
        this.version = object.metadata.resourceVersion;
      }
    }
  }

  private put(object: ApiObject, isNews: boolean): string {
    const { path, mirror } = this.collection;
    const key = keyOf(object);
    try {
      mirror.put(key, object, isNews);
    } catch (error) {
      mirror.delete(key);
      this.log.warning(`Leaving out ${key} of ${path}, which is malformed: ${messageOf(error)}`);
    }
    return key;
  }
}
