// Compiles the UDP addon. It is optional, so a failure keeps any addon that is there, and node:dgram serves otherwise.
// With --asan, compiles a second file with AddressSanitizer, and runs the socket tests on it.
import { execFileSync, spawnSync } from "node:child_process";
import { renameSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

const [cc, ...ccArgs] = (process.env.CC || "cc").trim().split(/\s+/);
const SOURCES = ["native/addon.c", "native/loop.c", "native/socket.c"];
const FLAGS = ["-std=c11", "-Wall", "-fPIC", "-fvisibility=hidden", "-fno-strict-aliasing", "-fstack-protector-strong"];
// Node unloads an addon with the worker thread that loaded it, which may be before its last callback has returned.
const LINK = ["-shared", "-Wl,-z,nodelete"];

function compile(name, flags) {
  const headers = createRequire(import.meta.url)("node-api-headers").include_dir;
  const target = `native/${name}-${process.platform}-${process.arch}.node`;
  // A running server has the old file mapped, so it is replaced and never written to.
  const draft = `native/draft-${process.pid}.node`;
  try {
    const args = [...ccArgs, ...FLAGS, ...flags, ...LINK, "-I", headers, ...SOURCES, "-o", draft];
    execFileSync(cc, args, { stdio: "inherit" });
    renameSync(draft, target);
  } finally {
    rmSync(draft, { force: true });
  }
}

function testUnderSanitizer() {
  compile("asan", ["-O1", "-g", "-Werror", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]);
  const env = {
    ...process.env,
    COREDNS_NATIVE: "asan",
    LD_PRELOAD: execFileSync(cc, [...ccArgs, "-print-file-name=libasan.so"], { encoding: "utf8" }).trim(),
    // Node itself does not free everything at exit.
    ASAN_OPTIONS: "detect_leaks=0",
  };
  const vitest = ["node_modules/vitest/vitest.mjs", "run", "core/udp", "--maxWorkers=1"];
  return spawnSync(process.execPath, vitest, { stdio: "inherit", env }).status ?? 1;
}

if (process.argv.includes("--asan")) {
  process.exitCode = testUnderSanitizer();
} else if (process.platform === "linux") {
  try {
    compile("udp", ["-O2"]);
  } catch (error) {
    const cause = error.code === "ENOENT" ? `there is no ${cc}` : error.message.split("\n")[0];
    console.log(`The optional UDP addon was not compiled: ${cause}`);
  }
}
