import type { Controller, Directive } from "coredns-ts";
import { joinHostPort, splitHostPort } from "coredns-ts/dns";

/** What fits in `sockaddr_un` on Linux. A longer path would be cut short without a word. */
const MAX_PATH_BYTES = 107;
const EXPECTED = "a socket as PATH, unix://PATH, tcp://HOST:PORT or tls://HOST:PORT";

export type Endpoint =
  | { readonly scheme: "unix"; readonly path: string }
  | { readonly scheme: "tcp" | "tls"; readonly host: string; readonly port: number };

export function readEndpoint(c: Controller, directive: Directive): Endpoint {
  return directive.parse(EXPECTED, (text): Endpoint | undefined => {
    const [, scheme = "unix", rest] = /^(?:(\w+):\/\/)?(.*)$/s.exec(text) ?? [];
    if (scheme === "tcp" || scheme === "tls") {
      const { host = "", port } = splitHostPort(rest.replace(/\/$/, "")) ?? {};
      return port ? { scheme, host, port } : undefined;
    }
    if (scheme !== "unix" || !rest) return undefined;
    const path = c.path(rest);
    if (Buffer.byteLength(path) > MAX_PATH_BYTES) throw new Error(`${path} is longer than ${MAX_PATH_BYTES} bytes`);
    return { scheme, path };
  });
}

/** The same for TCP and TLS on one port. */
export function addressOf(endpoint: Endpoint): string {
  return endpoint.scheme === "unix" ? endpoint.path : joinHostPort(endpoint.host, endpoint.port);
}
