import { type Controller, type Directive, Fallthrough, messageOf } from "coredns-ts";
import { Zones } from "coredns-ts/dns";
import { obsolete } from "../pkg/obsolete.ts";
import { checkKey, parseCertificates } from "../pkg/pem.ts";
import { isReverse } from "../pkg/reverse-zones.ts";
import { type Access, atEndpoint, inCluster, parseServer, type TlsFiles } from "./api/access.ts";
import { isSelector } from "./api/selector.ts";
import type { Scope } from "./cluster.ts";

export interface Config {
  readonly zones: Zones;
  /** The zone that PTR records point into. */
  primaryZone: string;
  readonly multicluster: Set<string>;
  /** None means all. */
  readonly namespaces: Set<string>;
  readonly fallthrough: Fallthrough;
  readonly scope: Scope;
  access: Access;
  pods: "disabled" | "insecure" | "verified";
  ttl: number;
  ignoresEmpty: boolean;
  isZonal: boolean;
  startupTimeoutMs: number;
}

const DEFAULT_BURST = 10;

const CONFLICTS = [
  ["namespaces", "namespace_labels", "choose namespaces by name or by label"],
  ["zonal", "noendpoints", "zonal names are made from endpoints"],
  ["ignore", "noendpoints", "every service would seem empty"],
] as const;

export async function readConfig(c: Controller): Promise<Config> {
  const directive = c.once();
  const config = defaults(new Zones(directive.zones(c.zones)));
  const { scope } = config;
  let endpoint: URL | undefined;
  let tls: TlsFiles | undefined;
  let kubeconfig: (() => Promise<Access>) | undefined;
  directive.options({
    endpoint: (o) => ([endpoint] = o.many(() => o.parse("a URL such as https://192.0.2.1:6443", parseServer))),
    tls: (o) => (tls = readTls(c, o)),
    kubeconfig: (o) => (kubeconfig = readKubeconfig(c, o)),
    apiserver_qps: (o) => (scope.limits.qps = o.number({ min: 0 })),
    apiserver_burst: (o) => (scope.limits.burst = o.integer({ min: 0 }) || DEFAULT_BURST),
    apiserver_max_inflight: (o) => (scope.limits.maxInFlight = o.integer({ min: 0 })),
    namespaces: (o) => o.many(() => config.namespaces.add(o.string("a namespace").toLowerCase())),
    namespace_labels: (o) => (scope.namespaceLabels = readSelector(o)),
    labels: (o) => (scope.labels = readSelector(o)),
    pods: (o) => (config.pods = o.oneOf("disabled", "insecure", "verified")),
    endpoint_pod_names: () => (scope.usesPodNames = true),
    ttl: (o) => (config.ttl = o.integer({ min: 0, max: 3600 })),
    noendpoints: () => (scope.hasEndpoints = false),
    fallthrough: (o) => config.fallthrough.read(o),
    ignore: (o) => (config.ignoresEmpty = o.pick({ empty_service: true })),
    multicluster: (o) => readMulticluster(o, config),
    zonal: () => (config.isZonal = true),
    startup_timeout: (o) => (config.startupTimeoutMs = o.duration()),
    upstream: obsolete(c.log),
    resyncperiod: obsolete(c.log),
  });
  refuseConflicts(directive);

  const forward = config.zones.names.filter((zone) => !isReverse(zone));
  if (forward.length === 0) throw directive.error('all zones are reverse zones; add one such as "cluster.local"');
  config.primaryZone = forward.find((zone) => !config.multicluster.has(zone)) ?? forward[0];
  scope.hasPods = config.pods === "verified";
  scope.hasImports = config.multicluster.size > 0;
  if (kubeconfig) config.access = await kubeconfig();
  else if (endpoint) config.access = atEndpoint(endpoint, tls);
  return config;
}

function defaults(zones: Zones): Config {
  const limits = { qps: 0, burst: DEFAULT_BURST, maxInFlight: 0 };
  return {
    zones,
    primaryZone: "",
    multicluster: new Set(),
    namespaces: new Set(),
    fallthrough: new Fallthrough(),
    scope: { hasEndpoints: true, hasPods: false, hasImports: false, usesPodNames: false, limits },
    access: inCluster(process.env),
    pods: "disabled",
    ttl: 5,
    ignoresEmpty: false,
    isZonal: false,
    startupTimeoutMs: 5000,
  };
}

function refuseConflicts(directive: Directive): void {
  const lines = new Map(directive.lines().map((line) => [line.name, line]));
  for (const [one, other, why] of CONFLICTS) {
    const line = lines.get(one);
    if (line && lines.has(other)) throw line.error(`"${one}" cannot go with "${other}": ${why}`);
  }
}

function readSelector(option: Directive): string {
  const text = option.rest().join(" ");
  if (isSelector(text)) return text;
  throw option.error(`expected a label selector such as "app=web,tier in (a, b)", not "${text}"`);
}

function readMulticluster(option: Directive, { zones, multicluster }: Config): void {
  for (const zone of option.many(() => option.zone()).flat()) {
    if (!zones.names.includes(zone)) throw option.error(`${zone} is not among the plugin's zones; add it there`);
    multicluster.add(zone);
  }
}

function readTls(c: Controller, option: Directive): TlsFiles {
  const [cert, key, ca] = [c.readFile(option), c.readFile(option), c.readFile(option)];
  try {
    checkKey(key.text, key.path, parseCertificates(cert.text, cert.path)[0], cert.path);
    parseCertificates(ca.text, ca.path);
  } catch (error) {
    throw option.error(`expected a certificate, its key and a CA certificate as PEM files: ${messageOf(error)}`);
  }
  return { cert: cert.path, key: key.path, ca: ca.path };
}

function readKubeconfig(c: Controller, option: Directive): () => Promise<Access> {
  const { path, text } = c.readFile(option);
  const context = option.optional();
  return async () => {
    const { fromKubeconfig } = await import("./api/kubeconfig.ts");
    return fromKubeconfig(path, text, context).catch((error) => {
      throw option.error(`cannot use ${path}: ${messageOf(error)}`);
    });
  };
}
