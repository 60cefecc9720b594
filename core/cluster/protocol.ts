import type { LogFormat } from "../log/logger.ts";
import type { PortClaim } from "../server/listeners.ts";
import type { Source } from "../server/source.ts";

/** What a worker is told when it is born, as JSON in its one argument. */
export interface Assignment {
  readonly primaryPid: number;
  readonly size: number;
  readonly index: number;
  readonly logFormat: LogFormat;
}

/** What the primary has a worker do. A change of configuration is `load`, `prepare` and `commit`, or ends in `abort`. */
export interface WorkerCalls {
  /** Gives the ports that `prepare` will open. */
  load(source: Source, isReload: boolean): Promise<PortClaim[]>;
  prepare(): Promise<void>;
  commit(): void;
  abort(): Promise<void>;
  answer(topic: string, payload: unknown): Promise<unknown[]>;
  ping(): void;
  /** The worker ends once it has stopped. With a cause it does not wait for the queries in flight. */
  stop(cause: string | undefined): void;
}

/** What a worker asks of the whole group. */
export interface GroupCalls {
  ask(topic: string, payload: unknown): Promise<unknown[]>;
  reload(): Promise<boolean>;
  fail(reason: string): void;
}

export interface PrimaryCalls extends GroupCalls {
  /** The worker listens for calls from now on. */
  hello(): void;
}
