import { type ChildProcessByStdio, execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { readFile, rm } from "node:fs/promises";
import { join } from "node:path";
import { createInterface } from "node:readline";
import type { Readable } from "node:stream";
import { promisify } from "node:util";
import { freePort } from "../ports.ts";
import { family, openDescriptors, residentBytes } from "../proc.ts";
import { COREDNS } from "../servers.ts";
import { Outage, PATIENCE_MS, type Tally, until } from "./tally.ts";
import { LOOPBACK } from "./truth.ts";

const PROBE = join(COREDNS, "../../../bench/soak/probe.js");
const MESSAGES_KEPT = 2000;

export type Ports = Readonly<Record<"dns" | "tls" | "https" | "grpc" | "metrics", number>>;
export type Usage = Readonly<Record<"live" | "resident" | "descriptors", number>>;

/** Ports that differ from each other, and from those that are `taken`, to which they are added. */
export async function freePorts(taken: Set<number>, count: number): Promise<number[]> {
  const before = taken.size;
  while (taken.size < before + count) taken.add(await freePort());
  return [...taken].slice(before);
}

/** The built command, in a folder of its own. */
export class Server {
  readonly lostWorker = new Outage();
  readonly fullDisk = new Outage();
  /** Its latest lines, without those of queries. */
  readonly messages: string[] = [];
  readonly folder: string;
  /** By its own warnings. */
  lostLines = 0;
  private child!: ChildProcessByStdio<null, Readable, Readable>;
  private isStopping = false;

  constructor(
    readonly name: string,
    root: string,
    readonly ports: Ports,
    private readonly tally: Tally,
  ) {
    this.folder = join(root, name);
    mkdirSync(this.folder);
  }

  get address(): string {
    return `${LOOPBACK}:${this.ports.dns}`;
  }

  get pid(): number {
    return this.child.pid ?? Number.NaN;
  }

  get output(): Readable {
    return this.child.stdout;
  }

  get isRunning(): boolean {
    return this.child.exitCode === null && this.child.signalCode === null;
  }

  path(file: string): string {
    return join(this.folder, file);
  }

  read(file: string): Buffer {
    return readFileSync(this.path(file));
  }

  write(file: string, text: string): void {
    writeFileSync(this.path("draft"), text);
    renameSync(this.path("draft"), this.path(file));
  }

  async start(): Promise<void> {
    const command = [process.execPath, "--expose-gc", "--import", PROBE, COREDNS, "-conf", "Corefile"];
    // The kernel kills it with this process, however that ends.
    this.child = spawn("setpriv", ["--pdeathsig", "KILL", ...command], {
      cwd: this.folder,
      stdio: ["ignore", "pipe", "pipe"],
    });
    this.isStopping = false;
    this.messages.length = 0;
    this.child.stderr.on("data", (text) => this.tally.fail("Nothing on standard error", `${this.name}: ${text}`));
    this.child.on("exit", (code, signal) => {
      this.tally.check("Exit only when told, with 0", this.isStopping && code === 0, `${this.name}: ${signal ?? code}`);
    });
    createInterface(this.output).on("line", (line) => {
      this.lostLines += Number(/^\[WARNING\] (\d+) log lines were lost/.exec(line)?.[1] ?? 0);
      if (!line.startsWith("[INFO] query ") && this.messages.push(line) > MESSAGES_KEPT) this.messages.shift();
    });
    await until(() => !this.isRunning || this.said("UDP through"));
    if (!this.said("UDP through")) throw new Error(`${this.name} did not start`);
  }

  async stop(): Promise<void> {
    if (!this.isRunning) return;
    this.isStopping = true;
    const timer = setTimeout(() => this.child.kill("SIGKILL"), PATIENCE_MS);
    this.child.kill();
    await once(this.child, "exit");
    clearTimeout(timer);
  }

  reload(): void {
    this.child.kill("SIGUSR1");
  }

  said(words: string): boolean {
    return this.messages.some((line) => line.includes(words));
  }

  /** The sum of a metric's series. */
  async metric(name: string): Promise<number> {
    const url = `http://${LOOPBACK}:${this.ports.metrics}/metrics`;
    const text = await (await fetch(url, { signal: AbortSignal.timeout(PATIENCE_MS) })).text();
    const series = text.split("\n").filter((line) => line.startsWith(name));
    return series.reduce((sum, line) => sum + Number(line.split(" ").at(-1)), 0);
  }

  /** Writes beyond this size fail, as on a full disk. */
  async limitFiles(bytes: number | "unlimited"): Promise<void> {
    for (const pid of family(this.pid)) {
      await promisify(execFile)("prlimit", ["--pid", pid, `--fsize=${bytes}:`]).catch((error) => {
        if (family(this.pid).includes(pid)) throw error;
      });
    }
  }

  /** Of all its processes together. */
  async usage(): Promise<Usage> {
    const descriptors = openDescriptors(this.pid);
    let live = 0;
    for (const pid of family(this.pid)) {
      const file = this.path(`live.${pid}`);
      const noted = async (): Promise<number> => Number(await readFile(file, "utf8"));
      process.kill(Number(pid), "SIGUSR2");
      await until(async () => (await noted()) > 0);
      live += await noted();
      await rm(file);
    }
    return { live, resident: residentBytes(this.pid), descriptors };
  }
}
