import { type Controller, type Directive, messageOf } from "coredns-ts";
import { NameList } from "../pkg/name-table/index.ts";
import { Download, type Limits } from "./download.ts";
import { Rules } from "./rules.ts";

const FILE_RELOAD_MS = 5000;
const URL_RELOAD_MS = 12 * 3_600_000;
const TICK_MS = 1000;
/** How long `coredns explain` waits for a download, without which its one answer would be wrong. */
const REHEARSAL_TIMEOUT_MS = 10_000;

const GAUGES: readonly (readonly [what: string, help: string, read: (list: NameList<Rules>) => number])[] = [
  ["entries", "The rules that a list has.", (list) => list.contents?.size ?? 0],
  ["skipped_rules", "A list's bad lines, and rules that are not about DNS.", (list) => list.contents?.skipped ?? 0],
  ["reload_timestamp_seconds", "When the list in use was written or downloaded.", (list) => list.modified],
];
const FAILURES = { name: "coredns_blocklist_load_failures_total", help: "Reads and downloads that failed." };

export interface Loading extends Limits {
  readonly reloadMs: number | undefined;
}

/** A path, or a URL. */
export type Source = string | URL;

export function readSources(c: Controller, directive: Directive): Source[] {
  return directive.many(() =>
    directive.parse("a file or an HTTP(S) URL", (text) => {
      if (!/^\w+:\/\//.test(text)) return c.path(text);
      return /^https?:/i.test(text) && URL.canParse(text) ? new URL(text) : undefined;
    }),
  );
}

/** A source's list. Blocks that load it alike share it, and it is held across reloads. */
export function listOf(c: Controller, source: Source, loading: Loading): NameList<Rules> {
  return c.shared(JSON.stringify([source, loading]), () => {
    const list = typeof source === "string" ? watched(c, source, loading) : downloaded(c, source, loading);
    for (const [what, help, read] of GAUGES) {
      const info = { name: `coredns_blocklist_${what}`, help, merge: "max" } as const;
      c.metrics.gauge(info, () => [[{ source: list.source }, read(list)]]);
    }
    return list;
  });
}

/** Gives the function that counts and logs a failed load. */
function reporter(c: Controller, { source }: NameList<Rules>): (error: unknown) => void {
  const failures = c.metrics.counter(FAILURES).with({ source });
  return (error) => {
    failures.inc();
    c.log.warning(messageOf(error));
  };
}

function watched(c: Controller, path: string, { reloadMs = FILE_RELOAD_MS, maxBytes }: Loading): NameList<Rules> {
  const list = c.hold(path, () => new NameList(path, Rules.begin, c.log));
  const report = reporter(c, list);
  c.watch(path, reloadMs, () => list.readFile(maxBytes).catch(report));
  c.onLinked(() => list.readFile(maxBytes));
  return list;
}

/** The start waits for no download: this very server may be the one that resolves the URL's host. */
function downloaded(c: Controller, url: URL, loading: Loading): NameList<Rules> {
  const { reloadMs = URL_RELOAD_MS } = loading;
  const list = c.hold(url.href, () => new Download(url, c.log));
  const report = reporter(c, list);
  if (c.server.isRehearsal) {
    const limits = { ...loading, timeoutMs: Math.min(loading.timeoutMs, REHEARSAL_TIMEOUT_MS) };
    c.onStartup(() => list.refresh(limits).catch(report));
    return list;
  }
  const refresh = (): Promise<void> => list.refresh(loading).catch(report);
  c.onServing(() => void refresh());
  c.every(Math.min(reloadMs || TICK_MS, TICK_MS), () => list.isDue(reloadMs) && refresh());
  return list;
}
