// Makes a clone ready to run: installs the dependencies if they are missing or old, then compiles.
import { execFileSync } from "node:child_process";
import { chmodSync, cpSync, rmSync, statSync } from "node:fs";
import { fileURLToPath } from "node:url";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

const changed = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
const run = (command, ...args) => execFileSync(command, args, { stdio: "inherit" });

// npm writes its own record of the tree a moment before it writes the lock file.
const SLACK_MS = 5000;

try {
  const outdated = changed("node_modules/.package-lock.json") + SLACK_MS < changed("package-lock.json");
  if (outdated || !changed("node_modules/typescript")) run("npm", "ci", "--include=dev", "--ignore-scripts");
  rmSync("dist", { recursive: true, force: true });
  run(process.execPath, "scripts/build-native.mjs");
  run("node_modules/.bin/tsc");
  run(process.execPath, "scripts/bundle.mjs");
  cpSync("plugin/dashboard/page", "dist/plugin/dashboard/page", { recursive: true });
  chmodSync("dist/core/cli/coredns.js", 0o755);
} catch (error) {
  console.error(`The build failed: ${error.message}`);
  process.exit(1);
}
