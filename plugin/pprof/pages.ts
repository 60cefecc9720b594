import type { IncomingMessage, ServerResponse } from "node:http";
import { cpuToPprof, heapToPprof } from "./convert.ts";
import type { Profiler, Window } from "./profiler.ts";

export const ROOT = "/debug/pprof/";
const MAX_SECONDS = 300;

/** A profile as V8 gives it, which is what Chrome opens. */
interface Recording {
  readonly profile: object;
  toPprof(): Promise<Buffer>;
}

interface Kind {
  readonly about: string;
  readonly defaultSeconds: number;
  readonly chromeFormat: string;
  record(profiler: Profiler, window: Window): Promise<Recording>;
}

function heapKind(about: string, type: "inuse_space" | "alloc_space"): Kind {
  const record: Kind["record"] = async (profiler, window) => {
    const profile = await profiler.heap(window, type === "alloc_space");
    return { profile, toPprof: () => heapToPprof(profile, type, window.seconds) };
  };
  return { about, defaultSeconds: 10, chromeFormat: "heapprofile", record };
}

const CPU: Kind = {
  about: "where CPU time goes",
  defaultSeconds: 30,
  chromeFormat: "cpuprofile",
  async record(profiler, window): Promise<Recording> {
    const profile = await profiler.cpu(window);
    return { profile, toPprof: () => cpuToPprof(profile) };
  },
};

const KINDS: ReadonlyMap<string, Kind> = new Map([
  ["profile", CPU],
  ["heap", heapKind("memory that is allocated meanwhile and stays in use", "inuse_space")],
  ["allocs", heapKind("all memory that is allocated meanwhile", "alloc_space")],
]);
const GO_ONLY = ["block", "goroutine", "mutex", "symbol", "threadcreate", "trace"];

function indexPage(): string {
  const rows = [...KINDS].map(
    ([name, { about, defaultSeconds, chromeFormat }]) =>
      `<li><a href="${name}">${name}</a> (<a href="${name}?format=${chromeFormat}">for Chrome</a>): ` +
      `${about}. It takes ${defaultSeconds} s, or <code>?seconds=N</code>.</li>`,
  );
  const cmdline = '<li><a href="cmdline">cmdline</a>: the command line.</li>';
  return `<!doctype html>\n<html lang="en"><title>Profiles</title><h1>Profiles</h1><ul>${rows.join("\n")}${cmdline}</ul>\n`;
}

/** With this header, the pprof tool shows the text to its user. */
function refuse(response: ServerResponse, status: number, text: string): void {
  response.writeHead(status, { "content-type": "text/plain; charset=utf-8", "x-go-pprof": "1" }).end(`${text}\n`);
}

async function serveProfile(profiler: Profiler, name: string, url: URL, response: ServerResponse): Promise<void> {
  const kind = KINDS.get(name);
  if (!kind) {
    const fault = GO_ONLY.includes(name) ? `"${name}" exists only in Go programs` : "there is no such profile";
    return refuse(response, 404, `${fault}; use one of ${[...KINDS.keys()].join(", ")}`);
  }
  const seconds = Number(url.searchParams.get("seconds") ?? kind.defaultSeconds);
  const format = url.searchParams.get("format") ?? "pprof";
  if (!(seconds > 0 && seconds <= MAX_SECONDS)) {
    return refuse(response, 400, `seconds must be above 0 and at most ${MAX_SECONDS}`);
  }
  if (format !== "pprof" && format !== kind.chromeFormat) {
    return refuse(response, 400, `format must be pprof or ${kind.chromeFormat}`);
  }
  if (profiler.isBusy) return refuse(response, 409, "another profile is being recorded; try again when it is done");

  const gone = new AbortController();
  response.once("close", () => gone.abort());
  try {
    const { profile, toPprof } = await kind.record(profiler, { seconds, signal: gone.signal });
    const body = format === "pprof" ? await toPprof() : JSON.stringify(profile);
    const file = `${name}-${process.pid}.${format === "pprof" ? "pb.gz" : format}`;
    response.setHeader("content-type", format === "pprof" ? "application/octet-stream" : "application/json");
    response.setHeader("content-disposition", `attachment; filename="${file}"`).end(body);
  } catch (error) {
    if (!gone.signal.aborted) throw error;
  }
}

/** Serves all that is below `ROOT`. */
export async function servePage(profiler: Profiler, request: IncomingMessage, response: ServerResponse): Promise<void> {
  const url = new URL(request.url ?? ROOT, "http://localhost");
  const name = url.pathname.slice(ROOT.length);
  response.setHeader("x-content-type-options", "nosniff");
  if (name === "") {
    response.setHeader("content-type", "text/html; charset=utf-8").end(indexPage());
  } else if (name === "cmdline") {
    response.setHeader("content-type", "text/plain; charset=utf-8").end(process.argv.join("\0"));
  } else {
    await serveProfile(profiler, name, url, response);
  }
}
