import { type ChildProcess, spawn } from "node:child_process";
import { closeSync, mkdirSync, openSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Launch } from "./scenario.ts";

const STOP_MS = 5000;

/** A program pinned to a core. Its output goes to a file, as reading a pipe would take time from the load. */
export class Program {
  /** Gives the exit code, or null if there is none. */
  readonly ended: Promise<number | null>;
  running = true;
  private readonly child: ChildProcess;
  private readonly outputFile: string;

  constructor({ command, files, env }: Launch, folder: string, core: number) {
    mkdirSync(folder, { recursive: true });
    for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
    this.outputFile = join(folder, "output");
    const output = openSync(this.outputFile, "w");
    // The kernel kills it with this process, however that ends.
    this.child = spawn("setpriv", ["--pdeathsig", "KILL", "taskset", "-c", String(core), ...command], {
      cwd: folder,
      env: { ...process.env, PATH: `${process.env.PATH}:/usr/sbin:/sbin`, ...env },
      stdio: ["ignore", output, output],
    });
    closeSync(output);
    this.ended = new Promise((resolve) => {
      const end = (code: number | null): void => {
        this.running = false;
        resolve(code);
      };
      this.child.once("exit", end).once("error", (error) => {
        writeFileSync(this.outputFile, error.message);
        end(null);
      });
    });
  }

  get pid(): number {
    return this.child.pid ?? Number.NaN;
  }

  output(): string {
    return readFileSync(this.outputFile, "utf8");
  }

  async stop(): Promise<void> {
    const timer = setTimeout(() => this.child.kill("SIGKILL"), STOP_MS);
    this.child.kill();
    await this.ended;
    clearTimeout(timer);
  }
}

/** Runs a program to its end, and gives its output. */
export async function run(command: readonly (string | number)[], folder: string, core: number): Promise<string> {
  const program = new Program({ command: command.map(String), files: {} }, folder, core);
  if ((await program.ended) !== 0) throw new Error(`${command[0]} failed: ${program.output().slice(-1000).trim()}`);
  return program.output();
}
