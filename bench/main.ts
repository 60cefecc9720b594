import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { cpus, release, tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { udpDriver } from "../core/udp/index.ts";
import type { Settings } from "./entrant.ts";
import { allowedCores } from "./proc.ts";
import { report } from "./report.ts";
import { runScenario } from "./run.ts";
import type { Scenario } from "./scenario.ts";
import { SCENARIOS } from "./scenarios.ts";

const OPTIONS = {
  rounds: { type: "string", default: "3" },
  seconds: { type: "string", default: "2" },
  rate: { type: "string", default: "20000" },
  help: { type: "boolean", short: "h" },
} as const;

const USAGE = `Usage: npm run bench -- [--rounds N] [--seconds S] [--rate QPS] [SCENARIO...]

  --rounds   turns for each server; the figures are medians (${OPTIONS.rounds.default})
  --seconds  length of a run; a turn has one at saturation and one at the fixed rate (${OPTIONS.seconds.default})
  --rate     the fixed rate, in queries a second (${OPTIONS.rate.default})

${SCENARIOS.map(({ name, title }) => `  ${name.padEnd(10)} ${title}`).join("\n")}

It needs Linux, two cores, dnsperf, dig, knotd, unbound and dnsdist, and for doh h2load.
The exit code is 1 if a server fails or answers wrongly. A missed target is only reported.`;

function positive(option: string, text: string, whole: boolean): number {
  const value = Number(text);
  if (value > 0 && (whole ? Number.isInteger(value) : Number.isFinite(value))) return value;
  throw new Error(`--${option} must be a ${whole ? "whole " : ""}number above 0, not "${text}"`);
}

function scenarioNamed(name: string): Scenario {
  const found = SCENARIOS.find((scenario) => scenario.name === name);
  if (!found) throw new Error(`unknown scenario "${name}"; choose from ${SCENARIOS.map((s) => s.name).join(", ")}`);
  return found;
}

function takeCores(): Pick<Settings, "serverCore" | "loadCore"> {
  const cores = process.platform === "linux" ? allowedCores() : [];
  if (cores.length < 2) throw new Error("the benchmark needs Linux and two cores");
  const [serverCore, loadCore] = cores.slice(-2);
  execFileSync("taskset", ["-acp", String(loadCore), String(process.pid)]);
  return { serverCore, loadCore };
}

async function runAll(scenarios: readonly Scenario[], settings: Settings): Promise<void> {
  const folder = mkdtempSync(join(tmpdir(), "coredns-bench-"));
  process.once("exit", () => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
  for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => process.exit(1));

  console.log(`${cpus()[0]?.model}, Linux ${release()}, Node ${process.version}, UDP driver ${udpDriver()}`);
  console.log(`Medians of ${settings.rounds} × ${settings.seconds} s; the fixed rate is ${settings.rate} qps`);
  for (const scenario of scenarios) {
    console.log(`\n## ${scenario.name}: ${scenario.title}\n`);
    try {
      console.log(report(await runScenario(scenario, settings, join(folder, scenario.name)), scenario.targets));
    } catch (error) {
      console.log(`FAILED: ${(error as Error).message}`);
      process.exitCode = 1;
    }
    rmSync(join(folder, scenario.name), { recursive: true, force: true });
  }
}

try {
  const { values, positionals } = parseArgs({ options: OPTIONS, allowPositionals: true });
  if (values.help) {
    console.log(USAGE);
  } else {
    const usual = SCENARIOS.filter(({ isOptional }) => !isOptional);
    await runAll(positionals.length > 0 ? positionals.map(scenarioNamed) : usual, {
      rounds: positive("rounds", values.rounds, true),
      seconds: positive("seconds", values.seconds, false),
      rate: positive("rate", values.rate, true),
      ...takeCores(),
    });
  }
} catch (error) {
  console.error(`bench: ${(error as Error).message}`);
  process.exitCode = 2;
}
