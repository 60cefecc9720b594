import type { Msg } from "../../dns/index.ts";
import type { Client } from "../../request/writer.ts";
import type { ProxyProtocolSettings } from "../contract/settings.ts";
import { listenUdp, type UdpPeer } from "../udp/index.ts";
import { onBehalfOf, unwrapDatagram } from "./proxy-protocol.ts";
import { streamProtocol } from "./stream.ts";
import { listenTcp } from "./tcp.ts";
import type { Channel, Endpoint, Listener, Service } from "./transport.ts";

/** Channel and client in one, since there is one for every datagram. */
class Datagram implements Channel, Client {
  constructor(
    private readonly peer: UdpPeer,
    readonly localPort: number,
  ) {}

  get client(): Client {
    return this;
  }

  get ip(): string {
    return this.peer.ip;
  }

  copyIP(to: Uint8Array, at: number): number {
    return this.peer.copyIP?.(to, at) ?? 0;
  }

  get port(): number {
    return this.peer.port;
  }

  get family(): 1 | 2 {
    return this.peer.family;
  }

  get localIP(): string {
    return this.peer.localIP;
  }

  get proto(): "udp" {
    return "udp";
  }

  get transport(): "dns" {
    return "dns";
  }

  send(reply: Msg): void {
    this.peer.reply(reply.wire);
  }

  end(): void {}
}

function dispatchProxied(bytes: Buffer, datagram: Datagram, proxy: ProxyProtocolSettings, service: Service): void {
  const unwrapped = unwrapDatagram(bytes, datagram, proxy);
  if (!unwrapped) return;
  const client = onBehalfOf(datagram, unwrapped.source);
  service.dispatch(unwrapped.message, { client, send: (reply) => datagram.send(reply), end: () => {} });
}

/** A port that is free for UDP may be taken for TCP. */
const FREE_PORT_TRIES = 20;

/** Plain DNS: UDP and TCP on one port. */
export async function listen(endpoint: Endpoint, service: Service, tries = FREE_PORT_TRIES): Promise<Listener> {
  let { port } = endpoint;
  let proxy = service.settings.proxyProtocol;
  const udp = await listenUdp({
    address: endpoint.address,
    port,
    alsoOn: endpoint.alsoOn,
    reusePort: endpoint.isShared,
    onMessage(bytes, peer) {
      if (proxy) dispatchProxied(bytes, new Datagram(peer, port), proxy, service);
      else service.dispatch(bytes, new Datagram(peer, port));
    },
    onError: (error) => service.log.debug(`${service.label}: ${error.message}`),
  });
  port = udp.port;
  try {
    const tcp = await listenTcp({ ...endpoint, port }, service, streamProtocol("dns", service));
    return {
      port,
      review() {
        proxy = service.settings.proxyProtocol;
        tcp.review();
      },
      async close() {
        await Promise.all([udp.close(), tcp.close()]);
      },
    };
  } catch (error) {
    await udp.close();
    if (endpoint.port !== 0 || tries === 1) throw error;
    return listen(endpoint, service, tries - 1);
  }
}
