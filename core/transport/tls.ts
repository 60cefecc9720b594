import { streamProtocol } from "./stream.ts";
import { listenTcp } from "./tcp.ts";
import { TlsAcceptor } from "./tls-acceptor.ts";
import type { Endpoint, Listener, Service } from "./transport.ts";

/** DNS over TLS (RFC 7858). */
export function listen(endpoint: Endpoint, service: Service): Promise<Listener> {
  return listenTcp(endpoint, service, { ...streamProtocol("tls", service), tls: new TlsAcceptor(["dot"], service) });
}
