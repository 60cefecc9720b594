import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { cpus, tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { quantile } from "../entrant.ts";
import { allowedCores, cpuClock, residentBytes } from "../proc.ts";
import { FakeApi } from "./fake-api.ts";
import { changedAddress, ENDPOINTS_EACH, isHeadless, nameOf, population, sliceOf } from "./population.ts";
import { type Bench, Replica } from "./replica.ts";

const OPTIONS = {
  services: { type: "string", default: "10000" },
  seconds: { type: "string", default: "2" },
  changes: { type: "string", default: "1000" },
} as const;

const SMALL_CLUSTER = 100;
/** The CPU for a change is measured over a burst this many times as large as `--changes`. */
const BATCH = 5;

function print(what: string, value: number, unit: string, limit?: number): void {
  const verdict = limit === undefined ? "" : ` (at most ${limit} ${unit}: ${value <= limit ? "met" : "MISSED"})`;
  console.log(`- ${what}: ${value.toFixed(value < 10 ? 2 : 1)} ${unit}${verdict}`);
}

/** A cluster with one replica on it. */
class Scene {
  private changes = 0;

  private constructor(
    readonly api: FakeApi,
    readonly replica: Replica,
    private readonly services: number,
  ) {}

  static async run<T>(services: number, plugins: string, bench: Bench, work: (scene: Scene) => Promise<T>): Promise<T> {
    const api = new FakeApi();
    for (const object of population(services)) api.put(object);
    await api.start();
    const replica = await Replica.start(api, plugins, bench);
    try {
      return await work(new Scene(api, replica, services));
    } finally {
      await replica.program.stop();
      await api.stop();
    }
  }

  /** Gives a headless service a new endpoint, and gives the milliseconds until an answer has it. */
  change(pauseMs = 0): Promise<number> {
    return this.replica.shows(nameOf(this.send()), changedAddress(this.changes), pauseMs);
  }

  async cpuPerChange(count: number): Promise<number> {
    const burst = (): Promise<number> => {
      for (let i = 1; i < count; i++) this.send();
      return this.change(20);
    };
    await burst();
    const used = cpuClock(this.replica.program.pid);
    await burst();
    return used() / count;
  }

  private send(): number {
    const index = 10 * (++this.changes % Math.ceil(this.services / 10));
    this.api.put(sliceOf(index, this.changes));
    return index;
  }
}

async function measure(services: number, changes: number, bench: Bench): Promise<void> {
  const all = Array.from({ length: services }, (_, index) => index);
  const loads = Object.entries({
    "ClusterIP A": all.filter((index) => !isHeadless(index)).map((index) => `${nameOf(index)} A`),
    "headless A": all.filter(isHeadless).map((index) => `${nameOf(index)} A`),
    "headless SRV": all.filter(isHeadless).map((index) => `_http._tcp.${nameOf(index)} SRV`),
  });
  const hits = await Scene.run(services, `cache 3600 {\nsuccess ${4 * services + 1024}\n}`, bench, async (scene) => {
    await scene.change(20);
    const costs: number[] = [];
    for (const [, questions] of loads) costs.push(await scene.replica.cpuPerAnswer(questions));
    return costs;
  });
  const small = await Scene.run(SMALL_CLUSTER, "", bench, (scene) => scene.cpuPerChange(BATCH * changes));

  await Scene.run(services, "", bench, async (scene) => {
    const { api, replica } = scene;
    const memory = (when: string): void =>
      print(`resident ${when}`, residentBytes(replica.program.pid) / 1e6, "MB", 200);
    print("first answer", await scene.change(20), "ms");
    memory("after the first sync");
    for (const [i, [label, questions]] of loads.entries()) {
      const cpu = await replica.cpuPerAnswer(questions);
      print(
        `${label}, ${cpu.toFixed(1)} µs of CPU against ${hits[i].toFixed(1)} for a cache hit`,
        cpu / hits[i],
        "×",
        2,
      );
    }
    memory("after the queries");

    const delays = new Float64Array(changes);
    for (let i = 0; i < changes; i++) delays[i] = await scene.change();
    print("a change is visible, p50", quantile(delays.sort(), 0.5), "ms");
    print("a change is visible, p99", quantile(delays, 0.99), "ms", 100);
    print(`CPU for a change with ${SMALL_CLUSTER} services`, small, "µs");
    print(`CPU for a change with ${services} services`, await scene.cpuPerChange(BATCH * changes), "µs");

    api.dropWatches();
    const relisted = scene.change(20);
    api.compact();
    print("a list after 410 Gone reaches the change", await relisted, "ms");
    await api.until(() => api.watches.size === 3);
    memory("after the changes and that list");
  });
}

try {
  const { values } = parseArgs({ options: OPTIONS });
  const [services, seconds, changes] = (["services", "seconds", "changes"] as const).map((option) => {
    if (/^[1-9]\d*$/.test(values[option])) return Number(values[option]);
    throw new Error(`--${option} must be a whole number above 0, not "${values[option]}"`);
  });
  const [serverCore, loadCore] = process.platform === "linux" ? allowedCores().slice(-2) : [];
  if (loadCore === undefined) throw new Error("the benchmark needs Linux and two cores");
  execFileSync("taskset", ["-acp", String(loadCore), String(process.pid)]);
  const folder = mkdtempSync(join(tmpdir(), "coredns-bench-"));
  process.once("exit", () => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));

  console.log(
    `${cpus()[0]?.model}, Node ${process.version}: ${services} services, ${services * ENDPOINTS_EACH} endpoints\n`,
  );
  await measure(services, changes, { folder, seconds, serverCore, loadCore });
} catch (error) {
  console.error(`bench: ${(error as Error).message}`);
  process.exitCode = 1;
}
