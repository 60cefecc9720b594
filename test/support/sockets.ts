import { createSocket } from "node:dgram";
import { on, once } from "node:events";
import { connect } from "node:net";
import { FrameReader, frameMessages, Msg } from "coredns-ts/dns";
import { onTestFinished } from "vitest";

/** A TCP connection to a port on loopback. `next` gives each reply, and undefined once the server has closed. */
export async function tcpClient(port, host = "127.0.0.1") {
  const socket = connect({ port, host, noDelay: true, allowHalfOpen: true });
  onTestFinished(() => void socket.destroy());
  await once(socket, "connect");
  socket.on("error", () => {});
  const reader = new FrameReader();
  let chunks;
  return {
    socket,
    send: (...queries) => socket.write(frameMessages(queries.map((query) => query.wire ?? query))),
    async next() {
      chunks ??= socket.iterator({ destroyOnReturn: false });
      for (;;) {
        const frame = reader.next();
        if (frame) return Msg.parse(frame);
        const { value } = await chunks.next().catch(() => ({}));
        if (!value) return undefined;
        reader.push(value);
      }
    },
  };
}

/** A UDP socket that is connected to a port on loopback. */
export async function udpClient(port, host = "127.0.0.1") {
  const socket = createSocket(host.includes(":") ? "udp6" : "udp4");
  onTestFinished(() => void socket.close());
  socket.connect(port, host);
  await once(socket, "connect");
  const messages = on(socket, "message");
  const client = {
    send: (query) => socket.send(query.wire ?? query),
    next: async () => Msg.parse((await messages.next()).value[0]),
    ask(query) {
      client.send(query);
      return client.next();
    },
  };
  return client;
}

/** A promise, and the function that resolves it. */
export function gate() {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return { open, opened };
}
