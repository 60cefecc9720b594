import { type Controller, implementing, type MetadataProvider } from "coredns-ts";
import { Zones } from "coredns-ts/dns";
import { Metadata } from "./metadata.ts";

export function setup(c: Controller): void {
  const zones = new Zones(c.once().zones(c.zones));
  const providers: MetadataProvider[] = [];
  c.addPlugin((next) => new Metadata(next, zones, providers));
  c.onLinked(() => providers.push(...implementing<MetadataProvider>(c.handlers(), "provideMetadata")));
}
