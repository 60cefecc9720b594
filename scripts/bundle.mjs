// Joins the source into few files. Node spends about a millisecond on each module that it loads, and a small
// Corefile needs some two hundred.
import { readdirSync } from "node:fs";
import { isAbsolute } from "node:path";
import { build } from "rolldown";

const PLUGINS = readdirSync("plugin").filter((name) => name !== "pkg");

/** What the package exports, what is loaded by its path, and what the tests of the built code import. */
const ENTRIES = [
  "core/index",
  "dns/index",
  "core/testing/index",
  "core/cli/coredns",
  "core/cluster/worker-entry",
  "core/server/resolve-hook",
  "core/server/instance",
  "core/udp/index",
  ...PLUGINS.map((name) => `plugin/${name}/setup`),
];

const BENCHMARKS = readdirSync("bench", { recursive: true }).filter((file) => /(?<!\.test)\.ts$/.test(file));

function compile(paths, chunks) {
  return build({
    input: Object.fromEntries(paths.map((path) => [path, `${path}.ts`])),
    platform: "node",
    // Packages stay outside, and so does this one's own name: plugins reach the core as any other would.
    external: (id) => !id.startsWith(".") && !isAbsolute(id),
    transform: { target: "node20" },
    output: { dir: "dist", chunkFileNames: `${chunks}/[name]-[hash].js`, minifyInternalExports: false },
  });
}

await compile(ENTRIES, "chunks");
await compile(
  BENCHMARKS.map((file) => `bench/${file.slice(0, -3)}`),
  "bench",
);
