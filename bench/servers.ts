// Every server has one worker thread, and is set up to contact nothing but the upstream on loopback.
import { fileURLToPath } from "node:url";
import { SigningKey } from "coredns-ts/dns";
import type { Contender, Site } from "./scenario.ts";
import { ORIGIN } from "./zone.ts";

export const COREDNS = fileURLToPath(new URL("../core/cli/coredns.js", import.meta.url));
const SCHEMES = { udp: "", tcp: "", dot: "tls://", doh: "https://" };

/** Our server, with `errors`, `prometheus` and these lines, which may use {$UPSTREAM} and {$ZONE_FILE}. */
export function coredns(
  lines: readonly string[],
  options: { label?: string; names?: number; env?: Record<string, string> } = {},
): Contender {
  return {
    label: options.label ?? "coredns-ts",
    names: options.names,
    launch: ({ transport, port, metricsPort, upstream, zoneFile, tls }) => ({
      command: [process.execPath, COREDNS, "-conf", "Corefile"],
      env: { UPSTREAM: `${upstream.ip}:${upstream.port}`, ZONE_FILE: zoneFile, ...options.env },
      files: {
        Corefile: `${SCHEMES[transport]}.:${port} {
          bind 127.0.0.1
          ${SCHEMES[transport] && `tls ${tls.certificate} ${tls.key}`}
          errors
          prometheus 127.0.0.1:${metricsPort}
          ${lines.join("\n")}
        }\n`,
      },
    }),
  };
}

/** Our server with *dnssec* and a new key before these lines. Its queries have the DO bit. */
export function signing(lines: readonly string[]): Contender {
  const server = coredns([`dnssec ${ORIGIN} {`, "key file signing", "}", ...lines]);
  return {
    ...server,
    dnssecOk: true,
    launch(site) {
      const key = SigningKey.generate(ORIGIN);
      const launch = server.launch(site);
      const keyFiles = { "signing.key": `${key.record}\n`, "signing.private": key.privateText() };
      return { ...launch, files: { ...launch.files, ...keyFiles } };
    },
  };
}

/** A caching forwarder over UDP and TCP, without the validator. */
export function unbound(): Contender {
  return {
    label: "Unbound",
    launch: ({ port, upstream }) => ({
      command: ["unbound", "-d", "-c", "unbound.conf"],
      files: {
        "unbound.conf": `server:
          interface: 127.0.0.1
          port: ${port}
          outgoing-interface: 127.0.0.1
          do-ip6: no
          do-not-query-localhost: no
          module-config: "iterator"
          num-threads: 1
          so-rcvbuf: 4m
          so-sndbuf: 4m
          msg-cache-size: 256m
          rrset-cache-size: 256m
          username: ""
          chroot: ""
          directory: ""
          pidfile: ""
          use-syslog: no
          verbosity: 0
        forward-zone:
          name: "."
          forward-addr: ${upstream.ip}@${upstream.port}\n`,
      },
    }),
  };
}

function dnsdistListener({ transport, port, tls }: Site): string {
  const address = `"127.0.0.1:${port}"`;
  const secure = `${address}, "${tls.certificate}", "${tls.key}"`;
  if (transport === "doh") return `addDOHLocal(${secure}, "/dns-query")`;
  // Without maxInFlight, dnsdist takes the queries of a connection one at a time.
  return transport === "dot" ? `addTLSLocal(${secure}, {maxInFlight=100})` : `setLocal(${address}, {maxInFlight=100})`;
}

export function dnsdist({ cache = false } = {}): Contender {
  return {
    label: "dnsdist",
    launch: (site) => ({
      command: ["dnsdist", "--supervised", "--disable-syslog", "-C", "dnsdist.conf"],
      files: {
        "dnsdist.conf": `setSecurityPollSuffix("")
          setMaxTCPClientThreads(1)
          ${dnsdistListener(site)}
          newServer({address="${site.upstream.ip}:${site.upstream.port}"}):setUp()
          ${cache ? 'getPool(""):setCache(newPacketCache(100000))' : ""}\n`,
      },
    }),
  };
}

/** Authoritative for the zone, over UDP and TCP. */
export function knot(): Contender {
  return {
    label: "Knot",
    launch: ({ port, zoneFile }) => ({
      command: ["knotd", "-c", "knot.conf"],
      files: {
        "knot.conf": `
server:
  rundir: .
  listen: 127.0.0.1@${port}
  udp-workers: 1
  tcp-workers: 1
  background-workers: 1
database:
  storage: .
log:
  - target: stderr
    any: warning
zone:
  - domain: ${ORIGIN}
    file: ${zoneFile}
    zonefile-sync: -1
    journal-content: none
`,
      },
    }),
  };
}
