// What a list of a million names costs hosts and blocklist: npm run bench:lists -- [NAMES]
import { execFileSync } from "node:child_process";
import { appendFileSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { monitorEventLoopDelay } from "node:perf_hooks";
import { CapturingWriter, type Context, type Controller, type Handler, SUCCESS } from "coredns-ts";
import { Msg, Type } from "coredns-ts/dns";
import { testServer } from "coredns-ts/testing";

const QUERIES = 200_000;
const BATCH = 10_000;

const nameOf = (i: number): string => `host-${i}.example.org`;

function writeList(path: string, count: number): void {
  for (let start = 0; start < count; start += BATCH) {
    const numbers = Array.from({ length: Math.min(BATCH, count - start) }, (_, i) => start + i);
    appendFileSync(
      path,
      numbers.map((i) => `10.${(i >> 16) & 255}.${(i >> 8) & 255}.${i & 255} ${nameOf(i)}\n`).join(""),
    );
  }
}

/** The time in the handler alone, with the making of its reply. The first pass warms it up. */
function microsecondsPerQuery(handler: Handler, ctx: Context, w: CapturingWriter, name: (i: number) => string): string {
  const queries = Array.from({ length: QUERIES }, (_, i) => Msg.query(name(i), Type.A));
  let start = 0;
  for (let pass = 0; pass < 2; pass++) {
    start = performance.now();
    for (const query of queries) handler.serveDNS(ctx, w, query);
  }
  return (((performance.now() - start) * 1000) / QUERIES).toFixed(2);
}

async function measure(plugin: string, path: string, count: number): Promise<void> {
  let reached: { handler: Handler; ctx: Context; w: CapturingWriter } | undefined;
  const setup = (c: Controller): void =>
    c.addPlugin(() => ({
      name: "end",
      serveDNS: (ctx, w) => {
        reached ??= { handler: c.handlers()[0], ctx, w: new CapturingWriter(w.client) };
        return SUCCESS;
      },
    }));
  const corefile = (file: string): string =>
    `. {\n${plugin} ${file} {\n${plugin === "hosts" ? "fallthrough" : ""}\n}\nend\n}`;
  const server = await testServer(corefile("/dev/null"), { plugins: [{ name: "end", setup }] });
  const stalls = monitorEventLoopDelay({ resolution: 1 });
  const before = process.memoryUsage.rss();
  const start = performance.now();
  stalls.enable();
  await server.reload(corefile(path));
  stalls.disable();
  const seconds = ((performance.now() - start) / 1000).toFixed(2);
  const megabytes = ((process.memoryUsage.rss() - before) / 1e6).toFixed(0);
  await server.send(Msg.query("example.net", Type.A));
  if (!reached) throw new Error("an unlisted name did not pass");
  const { handler, ctx, w } = reached;
  const unlisted = microsecondsPerQuery(handler, ctx, w, (i) => nameOf(count + i));
  const listed = microsecondsPerQuery(handler, ctx, w, (i) => nameOf((i * 7919) % count));
  if (!w.reply) throw new Error("no listed name was answered");
  console.log(`| ${[plugin, seconds, (stalls.max / 1e6).toFixed(0), megabytes, unlisted, listed].join(" | ")} |`);
  await server.stop();
}

const [script, names = "1000000", plugin, path] = process.argv.slice(1);
if (plugin) {
  await measure(plugin, path, Number(names));
} else {
  const folder = mkdtempSync(join(tmpdir(), "coredns-ts-"));
  try {
    const list = join(folder, "list");
    writeList(list, Number(names));
    console.log(`| ${names} names | load, s | longest stall, ms | extra RSS, MB | unlisted, µs | listed, µs |`);
    console.log(`|${" --- |".repeat(6)}`);
    // A process for each, so that neither reuses the other's memory.
    for (const name of ["hosts", "blocklist"])
      execFileSync(process.execPath, [script, names, name, list], { stdio: "inherit" });
  } finally {
    rmSync(folder, { recursive: true });
  }
}
