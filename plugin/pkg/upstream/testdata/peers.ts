import { createSocket } from "node:dgram";
import { once } from "node:events";
import { createServer } from "node:net";
import { FrameReader, frameMessages, Msg } from "coredns-ts/dns";
import { onTestFinished } from "vitest";
import { freePort } from "../../../../test/support/processes.ts";
import { upstream } from "../../../../test/support/servers.ts";

/** An address on which nothing listens. */
export async function deadAddress() {
  return `127.0.0.1:${await freePort()}`;
}

/** The fields of a reply with one A record. */
export function addressed(query, ip) {
  return { answers: [{ type: "A", name: query.qname, ttl: 60, data: ip }] };
}

/** An upstream that gives this address for every name. */
export function answering(ip, port) {
  return upstream((query) => addressed(query, ip), port);
}

export function ipOf(reply) {
  return String(reply.answers[0]).split(" ").at(-1);
}

/** A UDP peer that sends whatever messages or bytes `script` gives. */
export async function udpPeer(script) {
  const socket = createSocket("udp4").bind(0, "127.0.0.1");
  const seen = [];
  socket.on("message", async (bytes, from) => {
    const query = Msg.parse(bytes);
    seen.push({ query, from });
    for (const message of await script(query)) socket.send(message.wire ?? message, from.port, from.address);
  });
  await once(socket, "listening");
  onTestFinished(() => void socket.close());
  return { address: `127.0.0.1:${socket.address().port}`, seen };
}

/** A TCP peer. `script` gets each query and its connection, which has `queries`, `send` and `socket`. */
export async function tcpPeer(script, create = createServer) {
  const connections = [];
  const server = create((socket) => {
    const send = (reply) => socket.write(frameMessages([reply.wire]));
    const closed = new Promise((resolve) => socket.on("close", resolve));
    const connection = { socket, send, closed, queries: [] };
    connections.push(connection);
    const frames = new FrameReader();
    socket.on("error", () => {});
    socket.on("data", (chunk) => {
      frames.push(chunk);
      for (let bytes = frames.next(); bytes && socket.writable; bytes = frames.next()) {
        connection.queries.push(Msg.parse(bytes));
        script(connection.queries.at(-1), connection);
      }
    });
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => {
    for (const { socket } of connections) socket.destroy();
    server.close();
  });
  return { address: `127.0.0.1:${server.address().port}`, connections };
}

/** A Corefile with one directive and its options. */
export function corefile(directive, ...options) {
  return `. {\n${directive} {\n${options.join("\n")}\n}\n}`;
}
