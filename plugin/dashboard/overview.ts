// What each worker tells of itself, and the sum of that, which is what the page shows.
import { type Controller, implementing, type ReplyCache, type UpstreamReporter, type UpstreamStatus } from "coredns-ts";
import { type Point, pointsOf, STEP_MS } from "./history.ts";
import { highest, type Ranked } from "./ranking.ts";
import { MAX_RECENT, type RecentQuery, type Traffic, type TrafficReport } from "./traffic.ts";

const TOP = 10;
const WORST_FIRST: readonly UpstreamStatus["condition"][] = ["down", "suspect", "up"];

interface UpstreamRow extends UpstreamStatus {
  /** The index of its block. */
  readonly block: number;
  readonly plugin: string;
}

interface WorkerReport extends TrafficReport {
  readonly cached: number;
  readonly upstreams: readonly UpstreamRow[];
}

interface Block {
  readonly zones: readonly string[];
  readonly servers: readonly string[];
  readonly view: string;
  readonly chain: readonly string[];
}

export interface Overview {
  readonly version: string;
  readonly workers: Attendance;
  readonly stepMs: number;
  readonly points: readonly Point[];
  /** Null if no block has a cache. */
  readonly cached: number | null;
  readonly blocks: readonly Block[];
  readonly upstreams: readonly UpstreamRow[];
  readonly names: readonly Ranked[];
  readonly clients: readonly Ranked[];
  readonly recent: readonly RecentQuery[];
}

export interface Attendance {
  readonly total: number;
  readonly answered: number;
}

function sum(numbers: readonly number[]): number {
  return numbers.reduce((total, number) => total + number, 0);
}

/** One row for each upstream, with the worst condition that any worker sees. */
function joinUpstreams(rows: readonly UpstreamRow[]): UpstreamRow[] {
  const groups = new Map<string, UpstreamRow[]>();
  for (const row of rows) {
    const key = `${row.block} ${row.plugin} ${row.address}`;
    groups.set(key, [...(groups.get(key) ?? []), row]);
  }
  return Array.from(groups.values(), (group) => {
    const times = group.flatMap(({ roundTripMs }) => roundTripMs ?? []);
    return {
      ...group[0],
      condition: WORST_FIRST.find((condition) => group.some((row) => row.condition === condition)) ?? "up",
      active: sum(group.map(({ active }) => active)),
      roundTripMs: times.length > 0 ? sum(times) / times.length : undefined,
    };
  });
}

/** The whole server, as the dashboard reads and flushes it. A configuration has one. */
export class Overseer {
  constructor(
    private readonly c: Pick<Controller, "group" | "server">,
    traffic: Traffic,
  ) {
    c.group.answer<string>("report", (filter): WorkerReport => {
      const cached = sum(this.caches().map((cache) => cache.cachedReplies()));
      return { ...traffic.report(filter), cached, upstreams: this.upstreams() };
    });
    c.group.answer<{ name?: string }>("flush", async ({ name }) =>
      sum(await Promise.all(this.caches().map((cache) => cache.flushReplies(name)))),
    );
  }

  async overview(filter: string): Promise<Overview> {
    const { group, server } = this.c;
    const reports = await group.ask<WorkerReport>("report", filter);
    const all = <T>(part: (report: WorkerReport) => readonly T[]): T[] => reports.flatMap(part);
    const names = all((report) => report.names);
    const clients = all((report) => report.clients);
    const recent = all((report) => report.recent).sort((a, b) => b.at - a.at);
    return {
      version: server.version,
      workers: { total: group.size, answered: reports.length },
      stepMs: STEP_MS,
      points: pointsOf(reports.map(({ history }) => history)),
      cached: this.caches().length > 0 ? sum(reports.map(({ cached }) => cached)) : null,
      blocks: server.blocks().map(({ sites, handlers }) => ({
        zones: [...new Set(sites.map((site) => site.zone))],
        servers: [...new Set(sites.map((site) => site.server))],
        view: sites[0]?.view ?? "",
        chain: handlers.map(({ name }) => name),
      })),
      upstreams: joinUpstreams(all((report) => report.upstreams)),
      names: highest(names, TOP),
      clients: highest(clients, TOP),
      recent: recent.slice(0, MAX_RECENT),
    };
  }

  /** Flushes every cache of every worker. */
  async flush(name: string | undefined): Promise<{ readonly flushed: number; readonly workers: Attendance }> {
    const counts = await this.c.group.ask<number>("flush", { name });
    return { flushed: sum(counts), workers: { total: this.c.group.size, answered: counts.length } };
  }

  private caches(): ReplyCache[] {
    return this.c.server.blocks().flatMap(({ handlers }) => implementing<ReplyCache>(handlers, "flushReplies"));
  }

  private upstreams(): UpstreamRow[] {
    return this.c.server
      .blocks()
      .flatMap(({ handlers }, block) =>
        implementing<UpstreamReporter>(handlers, "upstreamStatus").flatMap((handler) =>
          handler.upstreamStatus().map((status) => ({ ...status, block, plugin: handler.name })),
        ),
      );
  }
}
