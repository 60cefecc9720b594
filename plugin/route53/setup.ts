import { type Controller, type Directive, Fallthrough } from "coredns-ts";
import { normalizeName } from "coredns-ts/dns";
import { obsolete } from "../pkg/obsolete.ts";
import type { HostedZone, Settings } from "./hosted-zones.ts";
import { route53 } from "./route53.ts";

export async function setup(c: Controller): Promise<void> {
  for (const directive of c.directives) {
    const fallthrough = new Fallthrough();
    const settings: Settings = { zones: readZones(directive), refreshMs: 60_000 };
    directive.options({
      aws_access_key: (o) => {
        if (o.remaining === 0) return;
        settings.key = { accessKeyId: o.string(), secretAccessKey: o.string("the secret access key") };
      },
      aws_endpoint: (o) => (settings.endpoint = o.parse("a URL such as https://route53.example.net", parseUrl)),
      credentials: (o) => {
        const profile = o.string("the name of a profile");
        settings.profile = { profile, filepath: o.remaining > 0 ? c.path(o.string()) : undefined };
      },
      fallthrough: (o) => fallthrough.read(o),
      refresh: (o) => (settings.refreshMs = o.duration({ min: 1 })),
      upstream: obsolete(c.log),
    });
    const { HostedZones } = await import("./hosted-zones.ts");
    const { stores } = c.hold(JSON.stringify(settings), () => new HostedZones(settings, c.log));
    c.addPlugin(route53(c, stores, fallthrough));
  }
}

function parseUrl(text: string): string | undefined {
  return /^https?:\/\//.test(text) && URL.canParse(text) ? text : undefined;
}

function parseZone(text: string): HostedZone | undefined {
  const [, name, id] = /^([^:]+):(?:\/hostedzone\/)?([\w-]+)$/.exec(text) ?? [];
  return id ? { origin: normalizeName(name), id } : undefined;
}

function readZones(directive: Directive): HostedZone[] {
  const seen = new Set<string>();
  return directive.many(() => {
    const zone = directive.parse("ZONE:HOSTED_ZONE_ID, such as example.org:Z0123456789", parseZone);
    const text = `${zone.origin}:${zone.id}`;
    if (seen.has(text)) throw directive.error(`${text} is named twice`);
    seen.add(text);
    return zone;
  });
}
