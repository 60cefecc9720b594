import type { Site } from "./scenario.ts";

const CONCURRENCY = ["-c", 4, "-q", 100];
const TIMEOUT_SECONDS = 2;
/** The share of queries that may be lost, or go unanswered when the run ends. */
const MAX_LOSS = 0.001;

export interface Load {
  readonly seconds: number;
  /** Whether to stop when every name has been asked for. */
  readonly isOnce?: boolean;
  /** Queries a second. By default as many as the server takes. */
  readonly rate?: number;
}

export interface Outcome {
  readonly sent: number;
  readonly answered: number;
  readonly noError: number;
  readonly rcodes: string;
  readonly qps: number;
  /** In microseconds, sorted. Only a run at a fixed rate has them. */
  readonly latencies: Float64Array;
}

export function dnsperfCommand(
  { transport, port }: Site,
  queries: string,
  { seconds, isOnce, rate }: Load,
): (string | number)[] {
  const server = ["-s", "127.0.0.1", "-p", port, "-m", transport];
  const length = ["-l", seconds, ...(isOnce ? ["-n", 1] : []), ...(rate ? ["-Q", rate, "-v"] : [])];
  return ["dnsperf", ...server, ...CONCURRENCY, ...length, "-d", queries, "-t", TIMEOUT_SECONDS];
}

export function parseOutcome(output: string): Outcome {
  const statistics = output.slice(output.lastIndexOf("\nStatistics:"));
  const line = (name: string): string => {
    const found = new RegExp(`${name}: *(.*)`).exec(statistics);
    if (!found) throw new Error(`dnsperf did not print "${name}": ${output.slice(-500)}`);
    return found[1];
  };
  const rcodes = line("Response codes");
  return {
    sent: Number.parseInt(line("Queries sent"), 10),
    answered: Number.parseInt(line("Queries completed"), 10),
    noError: Number(/NOERROR (\d+)/.exec(rcodes)?.[1] ?? 0),
    rcodes,
    qps: Number.parseFloat(line("Queries per second")),
    latencies: Float64Array.from(output.matchAll(/^> NOERROR .* ([\d.]+)$/gm), ([, s]) => 1e6 * Number(s)).sort(),
  };
}

/** A server that fails or drops queries would look cheap, so such a run gives no figure. */
export function checkOutcome({ sent, answered, noError, rcodes }: Outcome): void {
  if (noError < answered) throw new Error(`not every reply was NOERROR: ${rcodes}`);
  if (answered === 0 || sent - answered > sent * MAX_LOSS)
    throw new Error(`${sent - answered} of ${sent} queries lost`);
}
