// Installs the package elsewhere, as a user would, and checks that `coredns` answers. It needs the npm registry.
import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { Resolver } from "node:dns/promises";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL("..", import.meta.url));
const scratch = mkdtempSync(join(tmpdir(), "coredns-ts-install-"));
const npm = (cwd, ...args) => execFileSync("npm", args, { cwd, stdio: ["ignore", "ignore", "inherit"] });

function pack(folder, name) {
  npm(folder, "pack", "--loglevel=error", "--pack-destination", scratch);
  return join(
    scratch,
    readdirSync(scratch).find((file) => file.startsWith(name)),
  );
}

async function freePort() {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address();
  await new Promise((resolve) => probe.close(resolve));
  return port;
}

async function check(what, ...install) {
  const folder = join(scratch, what.replaceAll(" ", "-"));
  mkdirSync(folder);
  writeFileSync(join(folder, "package.json"), "{}");
  npm(folder, "install", "--no-audit", "--no-fund", "--loglevel=error", ...install);

  const port = await freePort();
  writeFileSync(join(folder, "Corefile"), `.:${port} {\n bind 127.0.0.1\n cache\n greeting installed\n}\n`);
  writeFileSync(join(folder, "plugin.cfg"), "include builtin\ngreeting:coredns-plugin-greeting before whoami\n");
  const options = { cwd: folder, stdio: ["ignore", "pipe", "inherit"], timeout: 30_000 };
  const server = spawn(join(folder, "node_modules/.bin/coredns"), [], options);
  try {
    const [banner] = await Promise.race([once(server.stdout, "data"), once(server, "exit")]);
    assert.match(String(banner), process.platform === "linux" ? /UDP through native/ : /UDP through/);
    const resolver = new Resolver();
    resolver.setServers([`127.0.0.1:${port}`]);
    assert.deepEqual(await resolver.resolveTxt("example.org"), [["installed"]]);
  } finally {
    server.kill();
  }
  console.log(`ok: ${what}`);
}

try {
  const plugin = pack(join(root, "examples/plugin"), "coredns-plugin-greeting");
  await check("from a tarball with install scripts off", "--ignore-scripts", pack(root, "coredns-ts"), plugin);
  await check("from a git URL", `git+file://${root}`, plugin);
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
