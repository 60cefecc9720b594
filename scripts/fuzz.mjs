// npm run fuzz [MINUTES] [WORD...]: runs the property tests whose path has a WORD, with new seeds until the time is up.
import { spawn } from "node:child_process";
import { randomInt } from "node:crypto";
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const ROOT = fileURLToPath(new URL("..", import.meta.url));
const VITEST = join(ROOT, "node_modules/vitest/vitest.mjs");
const RUNS = process.env.FUZZ_RUNS ?? "1500";
/** A loop in a parser stops the timers of its own process, so the limit is kept from outside. */
const HANG_SECONDS = Number(process.env.FUZZ_HANG_SECONDS ?? 120);

function propertyTests(words) {
  return ["test", "dns", "core", "request", "plugin"]
    .flatMap((folder) => readdirSync(join(ROOT, folder), { recursive: true }).map((file) => join(folder, file)))
    .filter((path) => path.endsWith(".test.ts") && (words.length === 0 || words.some((word) => path.includes(word))))
    .filter((path) => readFileSync(join(ROOT, path), "utf8").includes('from "fast-check"'));
}

/** Runs one file. Gives what went wrong, if anything did. */
async function faultOf(path, seed) {
  const args = [VITEST, "run", path, "--maxWorkers=1", `--testTimeout=${HANG_SECONDS * 1000}`];
  const env = { ...process.env, FUZZ_SEED: seed, FUZZ_RUNS: RUNS };
  // In a process group of its own, so that a worker which hangs ends with it.
  const child = spawn(process.execPath, args, { cwd: ROOT, env, detached: true, stdio: ["ignore", "pipe", "pipe"] });
  let output = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (chunk) => (output += chunk));
  const end = () => child.exitCode === null && process.kill(-child.pid, "SIGKILL");
  const timer = setTimeout(() => {
    output += `\nIt hangs: no end after ${HANG_SECONDS} s.`;
    end();
  }, HANG_SECONDS * 1000);
  process.once("exit", end);
  const [code] = await once(child, "close");
  process.off("exit", end);
  clearTimeout(timer);
  return code === 0 ? undefined : output;
}

const [minutes = "10", ...words] = process.argv.slice(2);
const paths = propertyTests(words);
if (!(Number(minutes) > 0) || paths.length === 0) {
  console.error("usage: npm run fuzz [MINUTES] [WORD...], where a WORD is part of the path of a property test");
  process.exit(2);
}
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => process.exit(130));

const deadline = performance.now() + minutes * 60_000;
const failures = [];
const waiting = [...paths];
let runs = 0;
while (waiting.length > 0 && performance.now() < deadline) {
  const path = waiting.shift();
  const seed = randomInt(2 ** 31);
  const fault = await faultOf(path, seed);
  runs++;
  console.log(`${fault === undefined ? "ok    " : "FAILED"} ${path} (seed ${seed})`);
  if (fault === undefined) {
    waiting.push(path);
  } else {
    console.log(fault);
    failures.push(`FUZZ_SEED=${seed} FUZZ_RUNS=${RUNS} npx vitest run ${path} --testTimeout=0`);
  }
}
console.log(
  `\n${runs} runs reached ${Math.min(runs, paths.length)} of ${paths.length} files; ${failures.length} failed.`,
);
if (failures.length > 0) console.log(`To see each again:\n${failures.join("\n")}`);
process.exitCode = failures.length > 0 ? 1 : 0;
