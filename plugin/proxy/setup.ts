import type { Controller, Directive, Plugin } from "coredns-ts";
import { splitLabels } from "coredns-ts/dns";
import { alwaysUp, defaultSettings, openPool, poolOptions, readTargets, type Target } from "../pkg/upstream/index.ts";
import { BackendHealth, type HealthSettings } from "./health.ts";
import type { HttpCheckSettings } from "./http-check.ts";
import { ReverseProxy } from "./proxy.ts";

export function setup(c: Controller): void {
  c.block.admitsChaos = true;
  const proxies = c.directives.map((directive) => readProxy(c, directive));
  for (const { plugin } of proxies.sort((a, b) => b.labels - a.labels)) c.addPlugin(plugin);
}

function readProxy(c: Controller, directive: Directive): { labels: number; plugin: Plugin } {
  const from = directive.accept("/") ? ["."] : directive.zone();
  const targets = readTargets(c, directive);
  const except: string[] = [];
  const mirrored: Target[] = [];
  const settings = defaultSettings();
  const health: HealthSettings = { maxFails: 1, failTimeoutMs: 10_000, http: undefined };
  directive.options({
    ...poolOptions(settings),
    except: (o) => except.push(...o.many(() => o.zone()).flat()),
    fail_timeout: (o) => (health.failTimeoutMs = o.duration()),
    max_fails: (o) => (health.maxFails = o.integer({ min: 0, max: 100_000 })),
    health_check: (o) => (health.http = readHealthCheck(o)),
    spray: () => (settings.spray = true),
    protocol: (o) => (settings.forceTcp = readProtocol(o)),
    mirror: (o) => mirrored.push(...readTargets(c, o)),
    preset: (o) => c.log.warning(`"${o.words().join(" ")}" has no effect: presets set HTTP headers, and DNS has none`),
  });
  settings.healthCheck = (upstream, onChange) => new BackendHealth(upstream, health, settings, onChange);
  const pool = openPool(c, targets, settings);
  const mirrors = mirrored.length > 0 ? openPool(c, mirrored, { ...settings, healthCheck: alwaysUp }) : undefined;
  return {
    labels: splitLabels(from[0]).length,
    plugin: (next) => new ReverseProxy(next, { from, except, pool }, mirrors),
  };
}

/** Whether every query goes over TCP. */
function readProtocol(option: Directive): boolean {
  const protocol = option.oneOf("dns", "grpc", "https_google");
  if (protocol !== "dns") throw option.error(`"protocol ${protocol}" is not supported; use "protocol dns"`);
  return option.remaining > 0 && option.oneOf("force_tcp") === "force_tcp";
}

function readHealthCheck(option: Directive): HttpCheckSettings {
  const place = option.parse("a path such as /health or /health:8080", (text) => {
    const [, path, digits] = /^(\/[!-~]*?)(?::(\d+))?$/.exec(text) ?? [];
    const port = digits === undefined ? undefined : Number(digits);
    return path && port !== 0 && (port ?? 0) <= 0xffff ? { path, port } : undefined;
  });
  return { ...place, intervalMs: option.remaining > 0 ? option.duration({ min: 10 }) : 10_000 };
}
