import type { ServerResponse } from "node:http";
import { type Controller, implementing, type Readiness } from "coredns-ts";

const DEFAULT_ADDRESS = { host: "", port: 8181 };
const TOPIC = "waiting";

/** What one block of one worker waits for. */
interface Report {
  readonly isStopping: boolean;
  readonly plugins: readonly string[];
}

function answer(response: ServerResponse, status: number, text: string): void {
  response.writeHead(status, { "content-type": "text/plain; charset=utf-8" }).end(text);
}

export function setup(c: Controller): void {
  const directive = c.once();
  const address = directive.remaining > 0 ? directive.hostPort() : DEFAULT_ADDRESS;
  let keepsAsking = false;
  directive.options({ monitor: (o) => (keepsAsking = o.pick({ "until-ready": false, continuously: true })) });

  let watched: (Readiness & { name: string })[] = [];
  let isStopping = false;
  c.onLinked(() => (watched = implementing<Readiness>(c.handlers(), "ready")));
  c.onStopping(() => (isStopping = true));
  c.group.answer(TOPIC, (): Report => {
    const waiting = watched.filter((handler) => !handler.ready());
    if (!keepsAsking) watched = waiting;
    return { isStopping, plugins: waiting.map(({ name }) => name) };
  });

  c.http(address, "/ready", async (_, response) => {
    const reports = isStopping ? [] : await c.group.ask<Report>(TOPIC);
    if (isStopping || reports.some((report) => report.isStopping)) return answer(response, 503, "Shutting down");
    const names = [...new Set(reports.flatMap(({ plugins }) => plugins))].sort().join(",");
    if (names === "") return answer(response, 200, "OK");
    c.log.info(`Plugins not ready: "${names}"`);
    answer(response, 503, names);
  });
}
