import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Entrant, quantile, type Settings } from "./entrant.ts";
import { freePort } from "./ports.ts";
import { run } from "./program.ts";
import { DEFAULT_NAMES, type Figures, type Scenario, type Site } from "./scenario.ts";
import { knot } from "./servers.ts";
import { zoneText } from "./zone.ts";

const FIGURES = ["firstAnswer", "memory", "qps", "cpu", "pacedCpu", "p50", "p99"] as const;

/** A figure that was not measured is NaN. */
function medians(rounds: readonly Partial<Figures>[]): Figures {
  const median = (key: keyof Figures): number =>
    quantile(Float64Array.from(rounds, (r) => r[key] ?? Number.NaN).sort(), 0.5);
  return Object.fromEntries(FIGURES.map((key) => [key, median(key)])) as Record<keyof Figures, number>;
}

async function prepare(scenario: Scenario, folder: string, core: number): Promise<Omit<Site, "port" | "metricsPort">> {
  const { transport = "udp", contenders } = scenario;
  const zoneFile = join(folder, "zone");
  const tls = { certificate: join(folder, "certificate.pem"), key: join(folder, "key.pem") };
  mkdirSync(folder, { recursive: true });
  writeFileSync(zoneFile, zoneText(Math.max(...contenders.map(({ names }) => names ?? DEFAULT_NAMES))));
  if (transport === "dot" || transport === "doh") {
    const key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", tls.key];
    await run(["openssl", "req", "-x509", ...key, "-subj", "/CN=localhost", "-out", tls.certificate], folder, core);
  }
  return { transport, zoneFile, tls, upstream: { ip: "127.0.0.1", port: await freePort() } };
}

/** Gives the medians of each contender by its label, in the scenario's order. */
export async function runScenario(
  scenario: Scenario,
  settings: Settings,
  folder: string,
): Promise<Map<string, Figures>> {
  const shared = await prepare(scenario, folder, settings.loadCore);
  const upstreamSite: Site = { ...shared, transport: "udp", port: shared.upstream.port, metricsPort: 0 };
  const besideTheLoad = { ...settings, serverCore: settings.loadCore };
  const upstream = new Entrant({ ...knot(), label: "upstream" }, upstreamSite, join(folder, "upstream"), besideTheLoad);
  const rounds = new Map<Entrant, Partial<Figures>[]>();
  try {
    await upstream.attempt(() => upstream.start());
    for (const contender of scenario.contenders) {
      const site = { ...shared, port: await freePort(), metricsPort: await freePort() };
      const entrant = new Entrant(contender, site, join(folder, String(rounds.size)), settings);
      rounds.set(entrant, []);
      if (scenario.measure !== "start") await entrant.attempt(() => entrant.start().then(() => entrant.warmUp()));
    }
    if (scenario.measure === "hits") await upstream.stop();

    // The order turns round each time, so that a machine that drifts favours nobody.
    for (let round = 0, order = [...rounds]; round < settings.rounds; round++, order = order.toReversed()) {
      for (const [entrant, results] of order) {
        const measure = scenario.measure === "start" ? entrant.measureStart : entrant.measureLoad;
        results.push(await entrant.attempt(measure.bind(entrant)));
      }
    }
    return new Map([...rounds].map(([entrant, results]) => [entrant.label, medians(results)]));
  } finally {
    await Promise.all([upstream, ...rounds.keys()].map((entrant) => entrant.stop()));
  }
}
