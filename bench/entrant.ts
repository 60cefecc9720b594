import { randomInt } from "node:crypto";
import { Resolver } from "node:dns/promises";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { checkOutcome, dnsperfCommand, type Load, type Outcome, parseOutcome } from "./dnsperf.ts";
import { h2load } from "./h2load.ts";
import { cpuClock, residentBytes } from "./proc.ts";
import { Program, run } from "./program.ts";
import { type Contender, DEFAULT_NAMES, type Figures, type Site } from "./scenario.ts";
import { addressesOf, nameOf, queriesText } from "./zone.ts";

export interface Settings {
  readonly rounds: number;
  readonly seconds: number;
  readonly rate: number;
  readonly serverCore: number;
  readonly loadCore: number;
}

const START_MS = 60_000;
const REST_MS = 1000;
const FILL_TRIES = 3;
const SLOWEST_FILL_QPS = 5000;
const SAMPLES = 20;
const DIG_TRANSPORTS = { udp: "+notcp", tcp: "+tcp", dot: "+tls", doh: "+https" };

export function quantile(sorted: ArrayLike<number>, share: number): number {
  const at = (sorted.length - 1) * share;
  return (sorted[Math.floor(at)] + sorted[Math.ceil(at)]) / 2;
}

/** A contender at its site, and the ways to measure it. */
export class Entrant {
  readonly label: string;
  private readonly names: number;
  private readonly queries: string;
  private program: Program | undefined;

  constructor(
    private readonly contender: Contender,
    private readonly site: Site,
    private readonly folder: string,
    private readonly settings: Settings,
  ) {
    this.label = contender.label;
    this.names = contender.names ?? DEFAULT_NAMES;
    this.queries = join(folder, "queries");
  }

  get pid(): number {
    return this.program?.pid ?? Number.NaN;
  }

  /** Gives the milliseconds until the first right answer. */
  async start(): Promise<number> {
    const began = performance.now();
    this.program = new Program(this.contender.launch(this.site), this.folder, this.settings.serverCore);
    while (!(await this.answers())) {
      if (!this.program.running) throw new Error("it ended before it answered");
      if (performance.now() - began > START_MS) throw new Error(`no right answer within ${START_MS / 1000} s`);
      await sleep(2);
    }
    return performance.now() - began;
  }

  async stop(): Promise<void> {
    await this.program?.stop();
  }

  /** Runs a step, and says in its error who failed and what they printed. */
  async attempt<T>(step: () => Promise<T>): Promise<T> {
    try {
      return await step();
    } catch (error) {
      const output = this.program?.output().slice(-1500) ?? "";
      throw new Error(`${this.label}: ${(error as Error).message}\n${output}`.trim());
    }
  }

  /** Asks for every name, which fills a cache, and then runs at full speed, which lets a JIT compiler settle. */
  async warmUp(): Promise<void> {
    writeFileSync(this.queries, queriesText(this.names));
    for (let tries = 1; ; tries++) {
      const { sent, noError } = await this.load({ isOnce: true, seconds: 5 + this.names / SLOWEST_FILL_QPS });
      if (noError === this.names) break;
      if (noError < sent / 2 || tries === FILL_TRIES) throw new Error(`it answered ${noError} of ${this.names} names`);
    }
    writeFileSync(this.queries, queriesText(this.names));
    checkOutcome(await this.load({ seconds: Math.min(this.settings.seconds, 2) }));
  }

  async measureLoad(): Promise<Partial<Figures>> {
    const { seconds, rate } = this.settings;
    const saturated = await this.timedLoad({ seconds });
    const paced = await this.timedLoad({ seconds, rate });
    if (paced.qps < 0.9 * rate) throw new Error(`it kept up ${Math.round(paced.qps)} of ${rate} qps; lower --rate`);
    await this.checkAnswers(Array.from({ length: SAMPLES }, () => randomInt(this.names)));
    return {
      qps: saturated.qps,
      cpu: saturated.cpu,
      pacedCpu: paced.cpu,
      p50: quantile(paced.latencies, 0.5),
      p99: quantile(paced.latencies, 0.99),
      memory: residentBytes(this.pid),
    };
  }

  async measureStart(): Promise<Partial<Figures>> {
    const firstAnswer = await this.start();
    await sleep(REST_MS);
    const memory = residentBytes(this.pid);
    await this.stop();
    return { firstAnswer, memory };
  }

  private async load(load: Load): Promise<Outcome> {
    if (this.site.transport === "doh") return h2load(this.site, this.queries, load, (command) => this.client(command));
    const flags = this.contender.dnssecOk ? ["-D"] : [];
    return parseOutcome(await this.client([...dnsperfCommand(this.site, this.queries, load), ...flags]));
  }

  private async timedLoad(load: Load): Promise<Outcome & { cpu: number }> {
    const used = cpuClock(this.pid);
    const outcome = await this.load(load);
    checkOutcome(outcome);
    return { ...outcome, cpu: used() / outcome.answered };
  }

  private client(command: (string | number)[]): Promise<string> {
    return run(command, join(this.folder, "client"), this.settings.loadCore);
  }

  private async answers(): Promise<boolean> {
    const { transport, port } = this.site;
    try {
      if (transport === "dot" || transport === "doh") return await this.checkAnswers([0]).then(() => true);
      // Starting dig would add tens of milliseconds to the figure.
      const resolver = new Resolver({ timeout: 1000, tries: 1 });
      resolver.setServers([`127.0.0.1:${port}`]);
      return String((await resolver.resolve4(nameOf(0))).sort()) === String(addressesOf(0).sort());
    } catch {
      return false;
    }
  }

  private async checkAnswers(indexes: readonly number[]): Promise<void> {
    // The flags are those of dnsperf's queries, so that these find the same entries in a cache.
    const options = ["+noedns", "+noadflag", "+noall", "+answer", "+nottlid", DIG_TRANSPORTS[this.site.transport]];
    const output = await this.client([
      "dig",
      "-r",
      "@127.0.0.1",
      "-p",
      this.site.port,
      ...options,
      ...indexes.map(nameOf),
    ]);
    const got = output
      .trim()
      .replace(/[ \t]+/g, " ")
      .split("\n")
      .sort();
    const expected = indexes.flatMap((index) => addressesOf(index).map((ip) => `${nameOf(index)}. IN A ${ip}`)).sort();
    if (String(got) !== String(expected))
      throw new Error(`wrong answers to ${indexes.map(nameOf).join(" ")}:\n${output}`);
  }
}
