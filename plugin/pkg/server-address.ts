import { isIP } from "node:net";
import type { Directive } from "coredns-ts";
import { joinHostPort, Network, splitHostPort } from "coredns-ts/dns";

/** Another server of a zone. */
export interface ServerAddress {
  /** `IP:PORT`, to send to. */
  readonly address: string;
  /** Its IP address alone, to know it by when it is the one that asks. */
  readonly network: Network;
}

/** Reads `IP`, `IP:PORT` or `[IPv6]:PORT`, which may follow `dns://`. */
export function readServerAddress(option: Directive, what = "an IP address with an optional port"): ServerAddress {
  return option.parse(what, (text) => {
    const { host = "", port = 53 } = splitHostPort(text.replace(/^dns:\/\//, "")) ?? {};
    const network = isIP(host) && port > 0 ? Network.parse(host) : undefined;
    return network && { address: joinHostPort(host, port), network };
  });
}
