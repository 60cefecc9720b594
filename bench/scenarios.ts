import { type Contender, DEFAULT_NAMES, type Scenario } from "./scenario.ts";
import { coredns, dnsdist, knot, signing, unbound } from "./servers.ts";
import { bytesPerEntry, cpuAdded, cpuRatio, firstAnswer, memoryRatio, resident, startRatio } from "./targets.ts";

const FORWARD = "forward . {$UPSTREAM}";
const CACHING = ["loadbalance", "cache", FORWARD];
const MANY = 500_000;
const FILE = ["file {$ZONE_FILE} example.org"];

/** Our server and Knot with one zone. Each name has two records. */
function authorities(names: number): Contender[] {
  return [coredns(FILE, { names }), { ...knot(), names }];
}

export const SCENARIOS: readonly Scenario[] = [
  {
    name: "cache",
    title: "loadbalance, cache and forward; 5,000 names, all hits",
    measure: "hits",
    contenders: [coredns(CACHING), unbound(), dnsdist({ cache: true })],
    targets: [cpuRatio("Unbound", 1), cpuRatio("dnsdist", 1)],
  },
  {
    name: "forward",
    title: "forward alone, to Knot",
    measure: "queries",
    contenders: [coredns([FORWARD]), dnsdist()],
    targets: [cpuRatio("dnsdist", 1.5)],
  },
  {
    name: "log",
    title: "cache hits, with log to a file",
    measure: "hits",
    contenders: [coredns(["log {", "output queries.log", "}", ...CACHING]), coredns(CACHING, { label: "no log" })],
    targets: [cpuAdded("no log", 3)],
  },
  {
    name: "dashboard",
    title: "cache hits, with dashboard",
    measure: "hits",
    contenders: [coredns(["dashboard 127.0.0.1:0", ...CACHING]), coredns(CACHING, { label: "no dashboard" })],
    targets: [cpuAdded("no dashboard", 1)],
  },
  {
    name: "large",
    title: "cache hits among 500,000 names",
    measure: "hits",
    contenders: [
      coredns(["loadbalance", "cache {", "success 512000", "}", FORWARD], { names: MANY }),
      coredns(CACHING, { label: "5,000 names" }),
    ],
    targets: [cpuRatio("5,000 names", 1.3), bytesPerEntry("5,000 names", MANY - DEFAULT_NAMES, 400)],
  },
  {
    name: "dgram",
    title: "cache hits on node:dgram",
    measure: "hits",
    contenders: [coredns(CACHING, { env: { COREDNS_NATIVE: "0" } }), unbound()],
    targets: [cpuRatio("Unbound", 2)],
  },
  {
    name: "tcp",
    title: "cache hits over pipelined TCP",
    measure: "hits",
    transport: "tcp",
    contenders: [coredns(CACHING), unbound()],
    targets: [cpuRatio("Unbound", 1.5)],
  },
  {
    name: "dot",
    title: "cache hits over pipelined TLS",
    measure: "hits",
    transport: "dot",
    contenders: [coredns(CACHING), dnsdist({ cache: true })],
    targets: [cpuRatio("dnsdist", 1.5)],
  },
  {
    name: "doh",
    title: "cache hits over HTTP/2",
    measure: "hits",
    transport: "doh",
    contenders: [coredns(CACHING), dnsdist({ cache: true })],
    targets: [cpuRatio("dnsdist", 3)],
  },
  {
    name: "idle",
    title: "start, one answer, and rest",
    measure: "start",
    contenders: [coredns(CACHING), unbound()],
    targets: [firstAnswer(300), resident(70)],
  },
  {
    name: "zone",
    title: "file, with no cache; a zone of 100,000 names",
    measure: "hits",
    contenders: authorities(100_000),
    targets: [cpuRatio("Knot", 1.5)],
  },
  {
    name: "dnssec",
    title: "dnssec before file, with no cache; 5,000 names, all signatures cached",
    measure: "hits",
    contenders: [signing(FILE), { ...coredns(FILE, { label: "unsigned" }), dnssecOk: true }],
    targets: [cpuRatio("unsigned", 2)],
  },
  {
    name: "zone-1m",
    title: "file; loading a zone of 1,000,000 records",
    measure: "start",
    contenders: authorities(500_000),
    targets: [startRatio("Knot", 1.5), memoryRatio("Knot", 1)],
  },
  {
    name: "zone-10m",
    title: "file; loading a zone of 10,000,000 records (only if named)",
    measure: "start",
    isOptional: true,
    contenders: authorities(5_000_000),
    targets: [startRatio("Knot", 1.5), memoryRatio("Knot", 1)],
  },
];
