// What is done to a running server. Each fault checks that it took effect, and that the server got over it.
import { randomInt } from "node:crypto";
import { existsSync, readdirSync, statSync } from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import { family } from "../proc.ts";
import { corefile, type Layout, zoneFile } from "./corefile.ts";
import type { Server } from "./server.ts";
import { type Tally, until } from "./tally.ts";
import { LOOPBACK } from "./truth.ts";
import { type Counter, numberAt } from "./updates.ts";
import type { Upstream } from "./upstream.ts";

const GENERATION = "generation.example.org.";

export class Reloader {
  private generation = 0;

  constructor(
    private readonly server: Server,
    private readonly layout: Layout,
    private readonly tally: Tally,
  ) {
    server.write("Corefile", corefile(layout, ++this.generation));
  }

  async good(): Promise<void> {
    const { server, layout, tally } = this;
    server.write("Corefile", corefile(layout, ++this.generation));
    server.reload();
    await tally.eventually("A good reload takes effect", () => this.isCurrent(), server.name);
  }

  /** It fails as it is parsed, as a plugin is set up, or as the ports are opened. */
  async broken(): Promise<void> {
    const { server, layout, tally } = this;
    const withLines = (lines: string): string => corefile(layout, 0, lines);
    const takenPort = `${withLines("")}example:${layout.steady.split(":")[1]} {\nbind ${LOOPBACK}\nwhoami\n}\n`;
    const texts = [withLines("hosts {"), withLines("file db.broken broken.example.org"), takenPort];
    server.write("db.broken", `${zoneFile("broken.example.org.")}host A 192.0.2\n`);
    server.write("Corefile", texts[randomInt(texts.length)]);
    const failures = (): Promise<number> => server.metric("coredns_reload_failed_total");
    let before = 0;
    await until(async () => (before = await failures()) >= 0);
    server.reload();
    const isRefused = async (): Promise<boolean> => (await failures()) > before && this.isCurrent();
    await tally.eventually("A broken reload changes nothing", isRefused, server.name);
  }

  private async isCurrent(): Promise<boolean> {
    return (await numberAt(this.server, GENERATION)) === this.generation;
  }
}

export async function misbehave(upstream: Upstream, eachMs: number): Promise<void> {
  for (const mood of ["lying", "silent"] as const) {
    upstream.mood = mood;
    await delay(eachMs);
  }
  upstream.die();
  await delay(eachMs);
  upstream.mood = "honest";
  await upstream.start();
}

/** Spares one worker for the whole run, so that a leak in it shows. */
export async function killWorker(server: Server, spared: string, tally: Tally): Promise<void> {
  const workers = (): string[] => family(server.pid).slice(1);
  const victim = workers().find((pid) => pid !== spared);
  await server.lostWorker.during(async () => {
    process.kill(Number(victim), "SIGKILL");
    const isReplaced = (): boolean => workers().length === 2 && !workers().includes(String(victim));
    await tally.eventually("A killed worker is replaced", isReplaced, `the workers are ${workers()}`);
    await delay(1000);
  });
}

/** The limit falls inside one of the next entries of the database, or lines of the log, and so tears it. */
export async function fillDisk(server: Server, ms: number, tally: Tally, counter?: Counter): Promise<void> {
  const sizeOf = (file: string): number => statSync(server.path(file), { throwIfNoEntry: false })?.size ?? 0;
  await server.fullDisk.during(async () => {
    const refusals = counter?.refusals ?? 0;
    await server.limitFiles(sizeOf(counter ? "updates.db" : "query.log") + randomInt(1000));
    await delay(ms);
    if (counter)
      await tally.eventually("A full disk refuses updates", () => counter.refusals > refusals, "none failed");
    await server.limitFiles("unlimited");
  });
  const stuck = sizeOf("query.log");
  await tally.eventually("The log file goes on after a full disk", () => sizeOf("query.log") !== stuck, server.name);
}

export async function blockOutput(server: Server, ms: number, tally: Tally): Promise<void> {
  const { output } = server;
  output.pause();
  await delay(ms);
  let isFlowing = false;
  output.once("data", () => (isFlowing = true)).resume();
  await tally.eventually("Standard output goes on after a block", () => isFlowing, server.name);
}

/** Restarts the server, and then stops it with a full disk and a blocked output. The saved cache must survive. */
export async function stopOnFullDisk(server: Server, warm: () => Promise<void>, tally: Tally): Promise<void> {
  const saved = (): string[] => readdirSync(server.folder).filter((file) => file.startsWith("cache.bin"));
  const contents = (): string => String(saved().map((file) => [file, server.read(file).toString("base64")]));
  await server.stop();
  const before = contents();
  await server.start();
  server.output.pause();
  await warm();
  await server.limitFiles(100);
  await server.stop();
  const isKept = existsSync(server.path("cache.bin")) && contents() === before;
  tally.check("A full disk leaves the saved cache whole", isKept, `${server.name} has [${saved()}]`);
}
