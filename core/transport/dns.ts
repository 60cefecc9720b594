import { createServer } from "node:net";
import type { Msg } from "../../dns/index.ts";
import type { Client } from "../../request/writer.ts";
import { listenUdp, type UdpPeer } from "../udp/index.ts";
import { Connections } from "./connections.ts";
import { bind, socketClient } from "./socket.ts";
import { StreamConnection } from "./stream.ts";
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

async function listenTcp(endpoint: Endpoint, service: Service): Promise<Listener> {
  const connections = new Connections(service);
  const server = createServer({ allowHalfOpen: true, noDelay: true }, (socket) => {
    const client = socketClient(socket, "dns");
    if (client) connections.add(new StreamConnection(socket, client, service));
    else socket.destroy();
  });
  const port = await bind(server, endpoint, service.log);
  return {
    port,
    async close() {
      await Promise.all([new Promise((resolve) => server.close(resolve)), connections.close()]);
    },
  };
}

/** A port that is free for UDP may be taken for TCP. */
const FREE_PORT_TRIES = 20;

/** Plain DNS: UDP and TCP on one port. */
export async function listen(endpoint: Endpoint, service: Service, tries = FREE_PORT_TRIES): Promise<Listener> {
  let { port } = endpoint;
  const udp = await listenUdp({
    address: endpoint.address,
    port,
    alsoOn: endpoint.alsoOn,
    reusePort: endpoint.isShared,
    onMessage: (bytes, peer) => service.dispatch(bytes, new Datagram(peer, port)),
    onError: (error) => service.log.debug(`${service.label}: ${error.message}`),
  });
  port = udp.port;
  try {
    const tcp = await listenTcp({ ...endpoint, port }, service);
    return {
      port,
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
