// Imported on first use, since node:tls and node:http2 add to every start.
import { once } from "node:events";
import { request as http1Request, type IncomingHttpHeaders } from "node:http";
import { connect as http2Connect } from "node:http2";
import { isIP, connect as tcpConnect } from "node:net";
import { addAbortSignal, type Readable, type Writable } from "node:stream";
import { type TLSSocket, connect as tlsConnect } from "node:tls";
import { quote } from "../errors.ts";
import { MAX_MESSAGE } from "../header.ts";
import { joinHostPort } from "../ip.ts";
import { ExchangeError, overStream, type Route } from "./connection.ts";

const MEDIA_TYPE = "application/dns-message";

interface Response {
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  readonly body: Readable;
}

function identityOf({ host, tls }: Route): string {
  return (tls?.servername ?? host).replace(/\.$|%.*/, "");
}

/** Runs `talk` on a connection whose certificate has been checked. Whatever goes wrong is an `ExchangeError`. */
async function* secured(
  route: Route,
  protocols: string[],
  signal: AbortSignal,
  talk: (socket: TLSSocket) => AsyncGenerator<Buffer, void>,
): AsyncGenerator<Buffer, void> {
  const { host, port, localAddress, localPort, tls: { ca, cert, key } = {} } = route;
  const identity = identityOf(route);
  const plain = tcpConnect({ host, port, localAddress, localPort, noDelay: true }).on("error", () => {});
  let socket: TLSSocket | undefined;
  try {
    socket = tlsConnect({
      socket: plain,
      host: identity,
      ca,
      cert,
      key,
      // An address is never sent as a server name (RFC 6066, section 3).
      servername: isIP(identity) ? undefined : identity,
      ALPNProtocols: protocols,
      minVersion: "TLSv1.2",
      rejectUnauthorized: true,
    });
    addAbortSignal(signal, socket).on("error", () => {});
    await once(socket, "secureConnect");
    yield* talk(socket);
  } catch (error) {
    const { code, reason, message } = error as NodeJS.ErrnoException & { readonly reason?: string };
    throw new ExchangeError(`${joinHostPort(host, port)}: ${reason ?? message}`, code);
  } finally {
    socket?.destroy();
    plain.destroy();
  }
}

/** RFC 7858. Zone transfers need the protocol's name (RFC 9103, section 7.1). */
export function tls(query: Buffer, route: Route, signal: AbortSignal): AsyncGenerator<Buffer, void> {
  return secured(route, ["dot"], signal, (socket) => overStream(socket, query));
}

function post(socket: TLSSocket, route: Route, query: Buffer): Promise<Response> {
  const { urlPath: path = "/dns-query" } = route;
  const authority = joinHostPort(identityOf(route), route.port).replace(/:443$/, "");
  const headers = { accept: MEDIA_TYPE, "content-type": MEDIA_TYPE, "content-length": query.length };
  return new Promise((resolve, reject) => {
    const send = (request: Writable): void => {
      request.on("error", reject);
      request.on("close", () => reject(new ExchangeError("the connection closed with no reply", "ECONNRESET")));
      request.end(query);
    };
    const createConnection = (): TLSSocket => socket;
    if (socket.alpnProtocol === "h2") {
      const session = http2Connect(`https://${authority}`, { createConnection, settings: { enablePush: false } });
      const body = session.on("error", reject).request({ ...headers, ":method": "POST", ":path": path });
      send(body.on("response", (head) => resolve({ status: head[":status"] ?? 0, headers: head, body })));
    } else {
      const options = { createConnection, method: "POST", path, headers: { ...headers, host: authority } };
      send(http1Request(options, (body) => resolve({ status: body.statusCode ?? 0, headers: body.headers, body })));
    }
  });
}

/** RFC 8484. */
export function https(query: Buffer, route: Route, signal: AbortSignal): AsyncGenerator<Buffer, void> {
  return secured(route, ["h2", "http/1.1"], signal, async function* (socket) {
    const { status, headers, body } = await post(socket, route, query);
    if (status < 200 || status > 299) throw new Error(`HTTP status ${status}`);
    const [type] = (headers["content-type"] ?? "").split(";");
    if (type.trim().toLowerCase() !== MEDIA_TYPE) throw new Error(`the content type is ${quote(type)}`);
    const chunks: Buffer[] = [];
    let size = 0;
    for await (const chunk of body) {
      size += chunk.length;
      if (size > MAX_MESSAGE) throw new Error(`the response has more than ${MAX_MESSAGE} bytes`);
      chunks.push(chunk);
    }
    yield Buffer.concat(chunks);
    throw new Error("the response does not answer the query");
  });
}
