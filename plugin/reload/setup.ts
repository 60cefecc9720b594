import type { Controller } from "coredns-ts";
import { Poller } from "./poller.ts";

const DEFAULT_INTERVAL_MS = 30_000;
const DEFAULT_JITTER_MS = 15_000;
const MIN_INTERVAL_MS = 2000;
const MIN_JITTER_MS = 1000;
/** Leaves room for the jitter within what a timer can hold. */
const MAX_INTERVAL_MS = 400 * 3_600_000;

const VERSION_INFO = {
  name: "coredns_reload_version_info",
  help: "The hash of the Corefile that is in use, with its imports.",
  merge: "max",
} as const;

/** The server has one poller, at the shortest interval that any block asks for. */
function schedule(c: Controller): { intervalMs: number; jitterMs: number } {
  return c.shared("schedule", () => {
    const timing = { intervalMs: Number.POSITIVE_INFINITY, jitterMs: 0 };
    c.metrics.gauge(VERSION_INFO, () => [[{ hash: "sha512", value: c.server.digest }, 1]]);
    if (!c.group.isLeader) return timing;
    const poller = new Poller(c.server);
    c.onLinked(() => c.every(timing.intervalMs + (Math.random() - 0.5) * timing.jitterMs, () => poller.poll()));
    c.onStopping(() => poller.stop());
    c.onShutdown(() => poller.stop());
    return timing;
  });
}

export function setup(c: Controller): void {
  const directive = c.once();
  const limits = { min: MIN_INTERVAL_MS, max: MAX_INTERVAL_MS };
  const intervalMs = directive.remaining > 0 ? directive.duration(limits) : DEFAULT_INTERVAL_MS;
  const jitterMs = directive.remaining > 0 ? directive.duration() : DEFAULT_JITTER_MS;
  if (jitterMs > 0 && jitterMs < MIN_JITTER_MS) throw directive.error("the jitter must be at least 1s, or 0s for none");

  const timing = schedule(c);
  if (intervalMs < timing.intervalMs)
    Object.assign(timing, { intervalMs, jitterMs: Math.min(jitterMs, intervalMs / 2) });
}
