import { messageOf } from "../contract/handler.ts";
import type { Logger } from "../log/logger.ts";
import type { Counter } from "../metrics/series.ts";
import { LookupLoopError } from "./dispatcher.ts";

const REPORT_EVERY_MS = 1000;

/** Counts every exception that the server survived, and logs at most one a second, since a client may cause them. */
export class Faults {
  private reportedAt = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly log: Logger,
    private readonly count: Counter,
  ) {}

  readonly report = (plugin: string, thrown: unknown): void => {
    if (thrown instanceof LookupLoopError) return;
    this.count.inc();
    if (performance.now() - this.reportedAt < REPORT_EVERY_MS && !this.log.isDebug) return;
    this.reportedAt = performance.now();
    const detail = (thrown instanceof Error && thrown.stack) || messageOf(thrown);
    (plugin ? this.log.forPlugin(plugin) : this.log).report(`Recovered from ${detail}`);
  };
}
