import { setTimeout as delay } from "node:timers/promises";
import type { Controller } from "coredns-ts";
import { joinHostPort } from "coredns-ts/dns";
import { SelfCheck } from "./self-check.ts";

const PATH = "/health";
const DEFAULT_ADDRESS = { host: "", port: 8080 };
const CHECK_EVERY_MS = 1000;

/** The server has one lame-duck period: the longest that any block asks for. */
function lameDuck(c: Controller): { ms: number } {
  return c.shared("lameduck", () => {
    const period = { ms: 0 };
    c.onStopping(async () => {
      if (period.ms === 0 || c.server.isRehearsal) return;
      if (c.group.isLeader) c.log.info(`Going into lameduck mode for ${period.ms / 1000}s`);
      await delay(period.ms);
    });
    return period;
  });
}

export function setup(c: Controller): void {
  const directive = c.once();
  const address = directive.remaining > 0 ? directive.hostPort() : DEFAULT_ADDRESS;
  const period = lameDuck(c);
  directive.options({ lameduck: (o) => (period.ms = Math.max(period.ms, o.duration())) });

  const listener = c.http(address, PATH, (_, response) => {
    response.writeHead(200, { "content-type": "text/plain; charset=utf-8" }).end("OK");
  });
  c.shared(joinHostPort(address.host, address.port), () => {
    const check = new SelfCheck(listener, PATH, c.metrics, c.log);
    if (c.group.isLeader) c.every(CHECK_EVERY_MS, () => check.run());
    c.onShutdown(() => check.stop());
  });
}
