import type { Controller, Directive } from "coredns-ts";
import { readCredentials } from "../pem.ts";
import { alwaysUp, type HealthCheck } from "./health.ts";
import type { DohMethod } from "./https/messages.ts";
import { UpstreamMetrics } from "./metrics.ts";
import { POLICIES, type Policy, random } from "./policies.ts";
import { parseHost, readResolver, type Target } from "./targets.ts";

/** A target with one of its addresses. */
export interface Endpoint extends Target {
  readonly ip: string;
}

/** In PEM format. */
export interface TlsCredentials {
  /** The default is the system's authorities. */
  readonly ca?: string;
  readonly cert?: string;
  readonly key?: string;
}

export interface TransportSettings {
  /** From the option `tls`. */
  credentials: TlsCredentials | undefined;
  serverName: string | undefined;
  dohMethod: DohMethod;
  sourceIP: string | undefined;
  /** How long an idle connection is kept. */
  expireMs: number;
  /** How long a socket takes new queries, however busy it is. */
  maxAgeMs: number;
  /** How many idle sockets are kept, for each upstream and protocol. */
  maxIdle: number;
}

export interface PoolSettings extends TransportSettings {
  Metrics: typeof UpstreamMetrics;
  policy: Policy;
  healthCheck: HealthCheck;
  /** Whether a random upstream is tried while all are down. */
  spray: boolean;
  readTimeoutMs: number;
  /** For one query. The default is twice the number of upstreams. */
  maxAttempts: number | undefined;
  /** The default is shared out among domains. */
  maxConcurrent: number | undefined;
  forceTcp: boolean;
  preferUdp: boolean;
  /** The rcodes on which another upstream is asked. */
  failover: number[];
  /** The servers that resolve host names. With none, the system does. */
  resolvers: Endpoint[];
}

export function defaultSettings(): PoolSettings {
  return {
    credentials: undefined,
    serverName: undefined,
    dohMethod: "POST",
    Metrics: UpstreamMetrics,
    sourceIP: undefined,
    expireMs: 10_000,
    maxAgeMs: Infinity,
    maxIdle: Infinity,
    policy: random,
    healthCheck: alwaysUp,
    spray: false,
    readTimeoutMs: 2000,
    maxAttempts: undefined,
    maxConcurrent: undefined,
    forceTcp: false,
    preferUdp: false,
    failover: [],
    resolvers: [],
  };
}

/** A count for which 0 means no limit. */
export function readLimit(option: Directive): number {
  return option.integer({ min: 0 }) || Infinity;
}

export function wantsTls({ credentials, serverName }: TransportSettings): boolean {
  return credentials !== undefined || serverName !== undefined;
}

/** The options that every plugin with a pool has. */
export function poolOptions(c: Controller, settings: PoolSettings): Record<string, (o: Directive) => unknown> {
  return {
    policy: (o) => (settings.policy = o.pick(POLICIES)()),
    expire: (o) => (settings.expireMs = o.duration()),
    max_idle_conns: (o) => (settings.maxIdle = readLimit(o)),
    max_concurrent: (o) => (settings.maxConcurrent = readLimit(o)),
    read_timeout: (o) => (settings.readTimeoutMs = o.duration({ min: 1 })),
    source_address: (o) => (settings.sourceIP = o.ip()),
    resolver: (o) => settings.resolvers.push(...o.many(() => readResolver(o))),
    tls: (o) => (settings.credentials = readCredentials(c, o)),
    tls_servername: (o) => (settings.serverName = o.parse("a host name", parseHost)),
    doh_method: (o) => (settings.dohMethod = o.oneOf("GET", "POST")),
  };
}
