// npm run soak [-- --minutes N]
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { table } from "../report.ts";
import type { Server } from "./server.ts";
import { soak } from "./soak.ts";
import { Tally } from "./tally.ts";

const MAX_MINUTES = 24 * 60;
const OVERTIME_MS = 180_000;

function minutesAsked(): number {
  try {
    const minutes = Number(parseArgs({ options: { minutes: { type: "string" } } }).values.minutes ?? 10);
    if (minutes >= 1 && minutes <= MAX_MINUTES) return minutes;
  } catch (error) {
    console.error((error as Error).message);
  }
  console.error(`Usage: npm run soak [-- --minutes N], with N from 1 to ${MAX_MINUTES}`);
  process.exit(1);
}

const ms = minutesAsked() * 60_000;
const root = mkdtempSync(join(tmpdir(), "coredns-soak-"));
const tally = new Tally();
const servers: Server[] = [];

/** The servers that still run end with this process. */
function finish(figures: readonly string[]): never {
  console.log([table(tally.table()), "", ...figures].join("\n"));
  const seconds = Math.round(process.uptime());
  if (tally.isClean) rmSync(root, { recursive: true });
  else for (const server of servers) writeFileSync(server.path("messages"), server.messages.join("\n"));
  console.log(tally.isClean ? `Passed in ${seconds} s.` : `FAILED after ${seconds} s. The files are in ${root}.`);
  process.exit(tally.isClean ? 0 : 1);
}

function abandon(error: Error): never {
  tally.fail("The run comes to its end", error.stack ?? error.message);
  finish([]);
}

process.on("uncaughtException", abandon);
setTimeout(() => abandon(new Error("it took too long")), ms + OVERTIME_MS);
await soak(root, ms, tally, servers).then(finish, abandon);
