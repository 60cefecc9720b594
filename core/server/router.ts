import { type Msg, parentName, Type, ZoneMap } from "../../dns/index.ts";
import type { ResponseWriter } from "../../request/writer.ts";
import { Context, type Site, type Trail } from "../contract/context.ts";
import type { Handler } from "../contract/handler.ts";
import type { BlockSettings } from "../contract/settings.ts";
import type { Share } from "./in-flight.ts";

/** One zone of one server block, on one address. */
export interface Route {
  readonly site: Site;
  readonly settings: BlockSettings;
  readonly first: Handler;
  readonly share: Share;
}

/** Finds the server block for a query to one address: the longest zone with a view that matches. */
export class Router {
  private readonly zones = new ZoneMap<Route[]>();

  /** Then a query's name need not be spelt out, which a cache hit can do without too. */
  private hasOnlyRoot = true;

  constructor(readonly label: string) {}

  /** The routes of exactly this zone, in the order of the Corefile. */
  routesOf(zone: string): readonly Route[] {
    return this.zones.get(zone) ?? [];
  }

  add(route: Route): void {
    this.hasOnlyRoot &&= route.site.zone === ".";
    this.zones.set(route.site.zone, [...this.routesOf(route.site.zone), route]);
  }

  find(trail: Trail, w: ResponseWriter, r: Msg): Route | undefined {
    // A DS record lies on the parent's side of a zone cut (RFC 4035, section 3.1.4.1).
    const aboveCut = r.qtype === Type.DS ? this.closest(parentName(r.name), trail, w, r) : undefined;
    return aboveCut ?? this.closest(this.hasOnlyRoot ? "." : r.name, trail, w, r);
  }

  private closest(name: string | undefined, trail: Trail, w: ResponseWriter, r: Msg): Route | undefined {
    const routes = name === undefined ? undefined : this.zones.match(name);
    if (!routes) return undefined;
    for (const route of routes) {
      const { view } = route.settings;
      if (!view || view.matches(new Context(route.site, trail), w, r)) return route;
      // What one block collected for its view is not another's.
      trail.metadata = undefined;
    }
    return this.closest(parentName(routes[0].site.zone), trail, w, r);
  }
}
