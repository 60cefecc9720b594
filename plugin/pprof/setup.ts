import type { Controller } from "coredns-ts";
import { ROOT, servePage } from "./pages.ts";
import { Profiler } from "./profiler.ts";

const DEFAULT_ADDRESS = { host: "localhost", port: 6053 };

export function setup(c: Controller): void {
  const directive = c.once();
  const address = directive.remaining > 0 ? directive.hostPort() : DEFAULT_ADDRESS;
  directive.options({
    block: (o) => {
      if (o.remaining > 0) o.integer({ min: 1 });
      c.log.warning(`"block" has no effect, as there are no goroutines; ${ROOT}profile shows what holds the server up`);
    },
  });

  const profiler = c.hold("profiler", () => new Profiler());
  c.http(address, ROOT, (request, response) => servePage(profiler, request, response));
  c.http(address, ROOT.slice(0, -1), (_, response) => response.writeHead(302, { location: ROOT }).end());
}
