import { connect } from "node:net";
import type { Reuse, Transport } from "./call.ts";
import type { Endpoint, TransportSettings } from "./settings.ts";
import { StreamTransport } from "./stream.ts";
import { UdpTransport } from "./udp.ts";

/** The ways to one address. Without `datagram`, every query takes `stream`. */
export interface Transports {
  readonly datagram?: Transport;
  readonly stream: Transport;
}

/** What `NAME://` before an upstream stands for. */
export interface Scheme {
  readonly name: string;
  readonly defaultPort: number;
  /** Opens no socket: the first query does. */
  transports(endpoint: Endpoint, settings: TransportSettings, reuse: (proto: string) => Reuse): Transports;
}

export const PLAIN_DNS: Scheme = {
  name: "dns",
  defaultPort: 53,
  transports(endpoint, settings, reuse) {
    const options = { host: endpoint.ip, port: endpoint.port, localAddress: settings.sourceIP, noDelay: true };
    return {
      datagram: new UdpTransport(endpoint, settings, reuse("udp")),
      stream: new StreamTransport("tcp", () => connect(options), settings, reuse("tcp")),
    };
  },
};

export const SCHEMES: readonly Scheme[] = [PLAIN_DNS];
