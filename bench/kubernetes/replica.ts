import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { DnsClient, Msg, Type } from "../../dns/index.ts";
import { checkOutcome, parseOutcome } from "../dnsperf.ts";
import { freePort } from "../ports.ts";
import { cpuClock } from "../proc.ts";
import { Program, run } from "../program.ts";
import { COREDNS } from "../servers.ts";
import type { FakeApi } from "./fake-api.ts";

const PATIENCE_MS = 120_000;

export interface Bench {
  readonly folder: string;
  readonly seconds: number;
  readonly serverCore: number;
  readonly loadCore: number;
}

/** Our server, reading a fake API server. */
export class Replica {
  private readonly client = new DnsClient({ timeout: 200 });

  private constructor(
    readonly program: Program,
    private readonly port: number,
    private readonly bench: Bench,
  ) {}

  static async start(api: FakeApi, plugins: string, bench: Bench): Promise<Replica> {
    const port = await freePort();
    const Corefile = `cluster.local:${port} {
      bind 127.0.0.1
      errors
      prometheus 127.0.0.1:${await freePort()}
      ${plugins}
      kubernetes {
        endpoint ${api.url}
        ttl 3600
      }
    }\n`;
    const launch = { command: [process.execPath, COREDNS, "-conf", "Corefile"], files: { Corefile } };
    return new Replica(new Program(launch, join(bench.folder, String(port)), bench.serverCore), port, bench);
  }

  /** Asks until the name has the address, and gives the milliseconds that this took. */
  async shows(name: string, ip: string, pauseMs = 0): Promise<number> {
    const began = performance.now();
    while (this.program.running && performance.now() - began < PATIENCE_MS) {
      const exchange = await this.client.exchange(Msg.query(name, Type.A), `127.0.0.1:${this.port}`).catch(() => {});
      if (exchange?.reply.answers.some(({ dataText }) => dataText === ip)) return performance.now() - began;
      if (pauseMs > 0) await sleep(pauseMs);
    }
    throw new Error(`${name} never had the address ${ip}\n${this.program.output()}`);
  }

  /** Microseconds of CPU for each answer at saturation, after a run that warms up. */
  async cpuPerAnswer(questions: readonly string[]): Promise<number> {
    const { folder, seconds, loadCore } = this.bench;
    const file = join(folder, "queries");
    writeFileSync(file, `${questions.join("\n")}\n`);
    const command = [
      "dnsperf",
      "-s",
      "127.0.0.1",
      "-p",
      this.port,
      "-e",
      "-c",
      4,
      "-q",
      100,
      "-d",
      file,
      "-l",
      seconds,
    ];
    await run(command, folder, loadCore);
    const used = cpuClock(this.program.pid);
    const outcome = parseOutcome(await run(command, folder, loadCore));
    checkOutcome(outcome);
    return used() / outcome.answered;
  }
}
