// The load for DoH, on which dnsperf 2.10 is slow and counts replies as lost.
import { readFileSync, writeFileSync } from "node:fs";
import { Msg, Type } from "coredns-ts/dns";
import type { Load, Outcome } from "./dnsperf.ts";
import type { Site } from "./scenario.ts";

const CLIENTS = 4;
const IN_FLIGHT = 100;
/** What a name's two A records add to its query. */
const ANSWER_BYTES = 32;

/** Asks by GET for the names in dnsperf's file `queries`. `run` gives the output of a command. */
export async function h2load(
  { port }: Site,
  queries: string,
  { seconds, isOnce, rate }: Load,
  run: (command: (string | number)[]) => Promise<string>,
): Promise<Outcome> {
  const names = readFileSync(queries, "utf8").match(/^\S+/gm) ?? [];
  const wires = names.map((name) => Msg.query(name, Type.A, { id: 0 }).wire);
  const [urls, log] = [`${queries}.urls`, `${queries}.log`];
  writeFileSync(
    urls,
    wires.map((wire) => `https://127.0.0.1:${port}/dns-query?dns=${wire.toString("base64url")}\n`).join(""),
  );
  writeFileSync(log, "");

  // Each client starts at the first name, so a single one asks for them all.
  const clients = isOnce ? 1 : CLIENTS;
  const length = isOnce ? ["-n", names.length, "-T", Math.ceil(seconds)] : ["-D", `${Math.round(1000 * seconds)}ms`];
  const pace = rate ? ["--rps", rate / clients, `--log-file=${log}`] : [];
  const output = await run(["h2load", "-i", urls, "-c", clients, "-m", IN_FLIGHT / clients, ...length, ...pace]);
  const figure = (pattern: RegExp): number => {
    const found = pattern.exec(output);
    if (!found) throw new Error(`h2load did not print ${pattern}: ${output.slice(-500)}`);
    return Number(found[1]);
  };

  // h2load reads no DNS, so a reply with no answer shows only by its size. Names differ in length, hence the margin.
  const answered = figure(/(\d+) succeeded/);
  const meanSize = wires.reduce((sum, wire) => sum + wire.length, 0) / wires.length + ANSWER_BYTES;
  const margin = isOnce ? 0 : Math.sqrt(answered) / 8;
  const short = Math.max(0, Math.round((answered * meanSize - figure(/\((\d+)\) data/)) / ANSWER_BYTES - margin));
  return {
    sent: figure(/(\d+) done/),
    answered,
    noError: answered - short,
    rcodes: `about ${short} of ${answered} had no answer`,
    qps: figure(/([\d.]+) req\/s/),
    latencies: Float64Array.from(readFileSync(log, "utf8").matchAll(/\t200\t(\d+)/g), ([, us]) => Number(us)).sort(),
  };
}
