import { readdirSync, readFileSync } from "node:fs";
import type { GaugeInfo, Metrics } from "coredns-ts";

/** The number that a pattern finds in a file of /proc. */
function fromProc(file: string, pattern: RegExp): number {
  return Number(pattern.exec(readFileSync(`/proc/self/${file}`, "latin1"))?.[1]);
}

function cpuSeconds(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1e6;
}

const GAUGES: readonly (readonly [GaugeInfo, () => number])[] = [
  [{ name: "process_cpu_seconds_total", help: "User and system CPU time.", type: "counter" }, cpuSeconds],
  [
    { name: "process_start_time_seconds", help: "When the process started, since the Unix epoch.", merge: "min" },
    () => performance.timeOrigin / 1000,
  ],
  [{ name: "process_resident_memory_bytes", help: "Resident memory." }, () => process.memoryUsage.rss()],
  [
    { name: "process_virtual_memory_bytes", help: "Virtual memory." },
    () => fromProc("status", /^VmSize:\s*(\d+)/m) * 1024,
  ],
  // The listing has a descriptor of its own.
  [{ name: "process_open_fds", help: "Open file descriptors." }, () => readdirSync("/proc/self/fd").length - 1],
  [
    { name: "process_max_fds", help: "The limit on open file descriptors." },
    () => fromProc("limits", /^Max open files\s+(\d+)/m),
  ],
  [{ name: "nodejs_heap_size_total_bytes", help: "Size of the heap." }, () => process.memoryUsage().heapTotal],
  [{ name: "nodejs_heap_size_used_bytes", help: "Heap in use." }, () => process.memoryUsage().heapUsed],
  [
    { name: "nodejs_external_memory_bytes", help: "Memory outside the heap, such as buffers." },
    () => process.memoryUsage().external,
  ],
];

const VERSION_INFO: GaugeInfo = {
  name: "nodejs_version_info",
  help: "Always 1, with the version of Node as labels.",
  merge: "max",
};

/** A figure that this system cannot give, for want of /proc or of a free descriptor, is left off the page. */
function attempt(read: () => number): number {
  try {
    return read();
  } catch {
    return Number.NaN;
  }
}

/** The metrics that every Prometheus client has. They cost nothing between scrapes. */
export function declareProcessMetrics(metrics: Metrics): void {
  for (const [info, read] of GAUGES) {
    metrics.gauge(info, () => {
      const value = attempt(read);
      return Number.isNaN(value) ? [] : [[{}, value]];
    });
  }
  const [major, minor, patch] = process.versions.node.split(".");
  metrics.gauge(VERSION_INFO, () => [[{ version: process.version, major, minor, patch }, 1]]);
}
