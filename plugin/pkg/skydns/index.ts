// What *etcd* and *rdns* share: their options, the mirror of a path in etcd, and how SkyDNS finds names in it.
import {
  type Context,
  type Controller,
  Fallthrough,
  PluginError,
  type ResponseWriter,
  type Result,
  type ServiceBackend,
  ServiceHandler,
} from "coredns-ts";
import { type Msg, Rcode, Zones } from "coredns-ts/dns";
import type { Keys } from "./backend.ts";
import { type Options, readSettings } from "./settings.ts";

export { type Keys, SkyDns } from "./backend.ts";
export type { View } from "./views.ts";

class SkyDnsHandler extends ServiceHandler {
  override serveDNS(ctx: Context, w: ResponseWriter, r: Msg): Result | Promise<Result> {
    try {
      return super.serveDNS(ctx, w, r);
    } catch (error) {
      if (error instanceof PluginError) return [Rcode.SERVFAIL, error];
      throw error;
    }
  }
}

/** Sets up a plugin that answers from etcd. `backendOf` runs once `options`, the plugin's own, have been read. */
export async function setupSkyDns(
  c: Controller,
  backendOf: (keys: Keys) => ServiceBackend,
  options: Options = {},
): Promise<void> {
  for (const directive of c.directives) {
    const zones = new Zones(directive.zones(c.zones));
    const fallthrough = new Fallthrough();
    const settings = readSettings(c, directive, { fallthrough: (o) => fallthrough.read(o), ...options });
    const { Mirror } = await import("./mirror.ts");
    const mirror = c.hold(JSON.stringify(settings), () => new Mirror(settings, c.log));

    const source = c.dataSource();
    const changed = (): void => source.changed();
    c.onStartup(() => mirror.listeners.add(changed));
    c.onShutdown(() => mirror.listeners.delete(changed));
    const backend = backendOf(mirror);
    c.addPlugin((next) => new SkyDnsHandler(c.name, next, backend, { zones, source, fallthrough }));

    const labels = { path: settings.path || "/" };
    c.metrics.gauge({ name: `coredns_${c.name}_keys`, help: "Keys in the mirror.", merge: "max" }, () => [
      [labels, mirror.tree?.count ?? 0],
    ]);
    c.metrics.gauge({ name: `coredns_${c.name}_watching`, help: "1 while changes arrive.", merge: "min" }, () => [
      [labels, Number(mirror.isWatching)],
    ]);
  }
}
