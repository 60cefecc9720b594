import { execFile, spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { promisify } from "node:util";

const FOLDERS = [...(process.env.PATH ?? "").split(delimiter), "/usr/sbin", "/sbin"];

/** The full path of a program, if it is installed. */
export function which(tool) {
  return FOLDERS.map((folder) => join(folder, tool)).find((path) => existsSync(path));
}

/** For `test.skipIf(missing("dig"))`. In CI a missing tool is a failure, not a skip. */
export function missing(...tools) {
  const absent = tools.filter((tool) => !which(tool));
  if (absent.length > 0 && process.env.CI) throw new Error(`CI needs ${absent.join(" and ")}`);
  return absent.length > 0;
}

/** Debian's, which is the one that has python3-dnspython. */
export const PYTHON = "/usr/bin/python3";

/** As `missing`. A bare `import dns` would find this repository's own folder. */
export function missingDnspython() {
  return spawnSync(PYTHON, ["-c", "import dns.message"]).status !== 0 && missing("python3-dnspython");
}

/** Runs a program to its end and gives its standard output. Rejects if it exits with an error. */
export async function run(tool, args, options = {}) {
  const limits = { timeout: 25_000, maxBuffer: 64 << 20 };
  return (await promisify(execFile)(which(tool) ?? tool, args.map(String), { ...limits, ...options })).stdout;
}

/** Runs dig against a port on loopback. */
export function dig(port, ...args) {
  return run("dig", ["@127.0.0.1", "-p", port, "+tries=1", "+time=5", ...args]);
}
