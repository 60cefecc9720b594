import type { Ports } from "./server.ts";
import { LOOPBACK, recordsOf, soaOf } from "./truth.ts";

export const HOSTS = 50;
export const KEY = { name: "soak.", secret: Buffer.alloc(32, 1).toString("base64") };
export const RELAYS = ["tls", "https", "grpc"] as const;
/** Long lines fill the pipe, and the server's buffer behind it, in seconds. */
const PADDING = "x".repeat(24_000);

export interface Layout {
  readonly ports: Ports;
  readonly steady: string;
  readonly flaky: string;
  /** A server with a `peer` is one process, takes updates, and forwards to the peer. One without has two workers. */
  readonly peer?: Ports;
}

/** For an upstream that only a loaded machine makes slow. */
const patiently = (to: string, option = ""): string => `forward . ${to} {\nread_timeout 15s\n${option}\n}`;

export function zoneFile(zone: string): string {
  const names = Array.from({ length: HOSTS }, (_, i) => [`host${i}.${zone}`, `big${i}.${zone}`]).flat();
  const huge = `huge.${zone} 2 TXT ${`${"x".repeat(255)} `.repeat(240)}`;
  return [soaOf(zone), huge, `${zone} 2 NS ns.${zone}`, ...names.flatMap(recordsOf), ""].join("\n");
}

/** Each generation names itself at `generation.example.org`, and changes that block. The other blocks stay. */
export function corefile({ ports, steady, flaky, peer }: Layout, generation: number, extra = ""): string {
  const block = (zone: string, ...lines: string[]): string => {
    const schemes = ["dns", ...RELAYS] as const;
    const keys = schemes.map((scheme) => `${scheme}://${zone}:${ports[scheme]}`);
    return `${keys.join(" ")} {\nimport common\n${lines.join("\n")}\n}\n`;
  };
  const cache = (line = ""): string => `cache {\nsuccess 1024 2 1\ndenial 1024 2 1\nservfail 0\n${line}\n}`;
  const relay = (scheme: (typeof RELAYS)[number]): string =>
    peer ? patiently(`${scheme}://${LOOPBACK}:${peer[scheme]}`, "tls ../cert.pem") : patiently(steady);
  const updates = `dynupdate {\nfile db.example.com\ndatabase updates.db\nallow ${KEY.name} * TXT\n}`;
  return [
    `(common) {
      bind ${LOOPBACK}
      tls ../cert.pem ../key.pem
      prometheus ${LOOPBACK}:${ports.metrics}
      errors
      timeouts {\nread 15s\n}
      log . "query {common}" {\noutput query.log {\nsize 1MB\nkeep 2\n}\n}
    }\n`,
    block(
      "example.org",
      peer ? "" : "multisocket 2",
      `log . "query {name} ${PADDING}"`,
      cache(),
      `template IN TXT generation.example.org {\nanswer "{{ .Name }} 2 IN TXT ${generation}"\n}`,
      "file db.example.org",
      extra,
    ),
    block("steady.example.net", cache("persist cache.bin"), patiently(steady)),
    block("flaky.example.net", cache("prefetch 2"), `forward . ${flaky}`),
    block("spare.example.net", `proxy . ${flaky} ${steady}`),
    ...RELAYS.map((scheme) => block(`${scheme}.example.net`, relay(scheme))),
    peer ? block("example.com", `tsig {\nsecret ${KEY.name} ${KEY.secret}\n}`, cache(), updates) : "",
  ].join("");
}
