import { type Controller, implementing, type MetadataCollector, messageOf } from "coredns-ts";
import { Database } from "./database.ts";
import { GeoIP } from "./geoip.ts";

export async function setup(c: Controller): Promise<void> {
  const directive = c.once();
  const path = c.path(directive.string("a database file"));
  let usesSubnet = false;
  directive.options({ "edns-subnet": () => (usesSubnet = true) });
  const database = await c
    .shared(path, () => Database.open(path))
    .catch((error) => Promise.reject(directive.error(messageOf(error))));
  c.addPlugin((next) => new GeoIP(next, database, usesSubnet, c.log));
  c.onLinked(() => {
    if (!c.group.isLeader || implementing<MetadataCollector>(c.handlers(), "collectMetadata").length > 0) return;
    const { file, line } = directive.place;
    c.log.warning(`${file}:${line}: geoip has no effect; add "metadata" to its block`);
  });
}
