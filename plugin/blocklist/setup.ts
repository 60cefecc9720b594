import { type Controller, perSite } from "coredns-ts";
import { Blocklist, type Config } from "./blocklist.ts";
import { NXDOMAIN, readResponse, replier } from "./response.ts";
import { listOf, readSources, type Source } from "./sources.ts";

const BLOCKED = { name: "coredns_blocklist_blocked_requests_total", help: "Queries that were blocked." };

export function setup(c: Controller): void {
  const family = c.metrics.counter(BLOCKED);
  const blocked = perSite(({ server, zone, view }) => ({
    name: family.with({ server, zone, view, match: "name" }),
    cname: family.with({ server, zone, view, match: "cname" }),
  }));
  for (const directive of c.directives) {
    const sources = readSources(c, directive);
    const allowed: Source[] = [];
    const loading = { reloadMs: undefined as number | undefined, maxBytes: 128 * 2 ** 20, timeoutMs: 120_000 };
    let response = NXDOMAIN;
    let ttl = 60;
    directive.options({
      allow: (o) => allowed.push(...readSources(c, o)),
      response: (o) => (response = readResponse(o)),
      ttl: (o) => (ttl = o.integer({ min: 0, max: 2 ** 31 - 1 })),
      reload: (o) => (loading.reloadMs = o.duration()),
      max_size: (o) => (loading.maxBytes = o.size()),
      timeout: (o) => (loading.timeoutMs = o.duration({ min: 1 })),
    });
    const config: Config = {
      lists: sources.map((source) => listOf(c, source, loading)),
      allowLists: allowed.map((source) => listOf(c, source, loading)),
      replyTo: replier(response, ttl),
      blocked,
    };
    c.addPlugin((next) => {
      const blocklist = new Blocklist(next, config);
      c.block.guards.push((ctx, w, r) => blocklist.guard(ctx, w, r));
      return blocklist;
    });
  }
}
