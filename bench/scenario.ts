export type Transport = "udp" | "tcp" | "dot" | "doh";

/** What a server's configuration may refer to. It runs in a folder of its own. */
export interface Site {
  readonly transport: Transport;
  readonly port: number;
  readonly metricsPort: number;
  /** Knot, with the zone. */
  readonly upstream: { readonly ip: string; readonly port: number };
  /** The path of example.org's zone file. */
  readonly zoneFile: string;
  /** Paths of PEM files, which exist when the transport is dot or doh. */
  readonly tls: { readonly certificate: string; readonly key: string };
}

export interface Launch {
  readonly command: readonly string[];
  readonly files: Readonly<Record<string, string>>;
  readonly env?: Readonly<Record<string, string>>;
}

export interface Contender {
  readonly label: string;
  /** How many different names it is asked for. */
  readonly names?: number;
  /** Whether its queries ask for signatures. */
  readonly dnssecOk?: boolean;
  launch(site: Site): Launch;
}

/** What one round measured, or the medians of all rounds. A scenario has either the first figure or the others. */
export interface Figures {
  /** Milliseconds from the start of the process. */
  firstAnswer: number;
  /** Resident bytes. */
  memory: number;
  /** At saturation: queries a second, and microseconds of the server's CPU for each. */
  qps: number;
  cpu: number;
  /** At the fixed rate, in microseconds. */
  pacedCpu: number;
  p50: number;
  p99: number;
}

export interface Verdict {
  readonly what: string;
  readonly value: number;
  readonly limit: number;
  readonly unit: string;
}

/** Judges the first contender. `of` gives the figures of another, by its label. */
export type Target = (ours: Figures, of: (label: string) => Figures) => Verdict[];

export interface Scenario {
  readonly name: string;
  readonly title: string;
  /**
   * - hits: the upstream is stopped once the caches are warm, so that a miss fails the run.
   * - queries: the upstream stays.
   * - start: no load. Each round starts the server afresh.
   */
  readonly measure: "hits" | "queries" | "start";
  readonly transport?: Transport;
  /** It takes so long that it runs only when it is named. */
  readonly isOptional?: boolean;
  readonly contenders: readonly Contender[];
  readonly targets: readonly Target[];
}

export const DEFAULT_NAMES = 5000;
