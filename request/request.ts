import { className, fitReply, joinHostPort, type Msg, typeName } from "../dns/index.ts";
import type { Client, ResponseWriter } from "./writer.ts";

const MAX_STREAM_SIZE = 0xffff;
/** Larger datagrams are fragmented on any path, and serve amplification more than clients. */
const MAX_UDP_SIZE = 4096;

/** The largest reply that this client takes for this query. */
export function replyLimit(client: Client, query: Msg): number {
  return client.proto === "udp" ? Math.min(query.udpSize, MAX_UDP_SIZE) : MAX_STREAM_SIZE;
}

/**
 * The facts of one query. Making one costs next to nothing: what takes work is computed once, and kept on the
 * message or the client for every plugin that asks.
 */
export class Request {
  constructor(
    readonly w: ResponseWriter,
    readonly req: Msg,
  ) {}

  /** The name in lower case, with its closing dot. */
  get name(): string {
    return this.req.name;
  }

  /** The name as it was sent. */
  get qname(): string {
    return this.req.qname;
  }

  /** The type as text, such as `AAAA`. */
  get type(): string {
    return typeName(this.req.qtype);
  }

  get qtype(): number {
    return this.req.qtype;
  }

  /** The class as text, such as `IN`. */
  get class(): string {
    return className(this.req.qclass);
  }

  get qclass(): number {
    return this.req.qclass;
  }

  get ip(): string {
    return this.w.client.ip;
  }

  get port(): number {
    return this.w.client.port;
  }

  /** The client's address and port, such as `[::1]:4242`. */
  get remoteAddr(): string {
    return joinHostPort(this.ip, this.port);
  }

  get localIP(): string {
    return this.w.client.localIP;
  }

  get localPort(): number {
    return this.w.client.localPort;
  }

  /** 1 for IPv4 and 2 for IPv6. */
  get family(): 1 | 2 {
    return this.w.client.family;
  }

  get proto(): "udp" | "tcp" {
    return this.w.client.proto;
  }

  /** DNSSEC OK. */
  get do(): boolean {
    return this.req.do;
  }

  /** The buffer size that the client states: by EDNS or 512 over UDP, and 65535 over TCP. */
  get size(): number {
    return this.proto === "udp" ? this.req.udpSize : MAX_STREAM_SIZE;
  }

  /** The time now. */
  get now(): Date {
    return new Date();
  }

  /** The reply with an OPT record exactly if the query has one, and with the query's DO bit. */
  sizeAndDo(reply: Msg): Msg {
    return fitReply(this.req, reply, MAX_STREAM_SIZE);
  }

  /** The reply, cut to the client's size. The server does this to every reply, so few plugins need it. */
  scrub(reply: Msg): Msg {
    return fitReply(this.req, reply, replyLimit(this.w.client, this.req));
  }

  /** An empty reply with this rcode. */
  errorMessage(rcode: number): Msg {
    return this.req.reply({ rcode });
  }
}
