import { randomBytes } from "node:crypto";
import { createSocket } from "node:dgram";
import { EventEmitter, on, once } from "node:events";
import { syncBuiltinESMExports } from "node:module";
import os from "node:os";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { formatIP } from "../../dns/index.ts";
import { portableDriver } from "./portable.ts";
import { drivers, native } from "./testdata/drivers.ts";

const linux = process.platform === "linux";
const ipv6 = Object.values(os.networkInterfaces()).some((entries) => entries.some(({ address }) => address === "::1"));
const numbers = (count) => Array.from({ length: count }, (_, i) => String(i));
const echo = (bytes, peer) => peer.reply(bytes);

/** Keeps what is put in it until a test takes it. */
function inbox() {
  const events = new EventEmitter();
  const items = on(events, "item");
  const next = async () => (await items.next()).value[0];
  const take = async (count) => {
    const taken = [];
    while (taken.length < count) taken.push(await next());
    return taken;
  };
  return { put: (item) => events.emit("item", item), next, take };
}

async function serve(driver, options = {}) {
  const [received, errors] = [inbox(), inbox()];
  const onMessage = (bytes, peer) => received.put({ bytes, peer });
  const listener = await driver.listen({ address: "127.0.0.1", port: 0, onMessage, onError: errors.put, ...options });
  onTestFinished(() => listener.close());
  return { port: listener.port, close: () => listener.close(), received, errors };
}

function dial(driver, port, options = {}) {
  const [replies, errors] = [inbox(), inbox()];
  const connection = driver.connect({ ip: "127.0.0.1", port, onMessage: replies.put, onError: errors.put, ...options });
  onTestFinished(() => connection.close());
  return { send: (data) => connection.send(Buffer.from(data)), close: () => connection.close(), replies, errors };
}

/** A port that refuses datagrams and that nobody else can take: its socket hears only itself. */
async function deafPort() {
  const socket = createSocket("udp4").bind(0, "127.0.0.1");
  onTestFinished(() => void socket.close());
  await once(socket, "listening");
  socket.connect(socket.address().port, "127.0.0.1");
  await once(socket, "connect");
  return socket.address().port;
}

describe.each(drivers)("a listener on $name", (driver) => {
  test.for([
    ["127.0.0.1", "127.0.0.1", "127.0.0.1", 1],
    ["0.0.0.0", "127.0.0.1", "127.0.0.1", 1],
    ["0.0.0.0", "127.0.0.2", "127.0.0.3", 1],
    ["", "127.0.0.1", "127.0.0.1", 1],
    ["", "127.0.0.2", "127.0.0.3", 1],
    ["::", "127.0.0.1", "127.0.0.1", 1],
    ["", "::1", "::1", 2],
    ["0:0::1", "::1", "::1", 2],
  ])(
    "bound to %j and asked at %s by %s, knows both ends and replies",
    async ([address, to, from, family], { skip }) => {
      skip((family === 2 && !ipv6) || (to === "127.0.0.2" && !linux));
      const server = await serve(driver, { address, alsoOn: linux ? ["127.0.0.2"] : [] });
      const client = createSocket(family === 1 ? "udp4" : "udp6").bind(0, from);
      onTestFinished(() => void client.close());
      client.send("ping", server.port, to);
      const { bytes, peer } = await server.received.next();
      expect(String(bytes)).toBe("ping");
      expect([peer.ip, peer.port, peer.family, peer.localIP]).toEqual([from, client.address().port, family, to]);
      const ip = Buffer.alloc(17);
      if (peer.copyIP) expect(formatIP(ip, 1, 1 + peer.copyIP(ip, 1))).toBe(from);
      peer.reply(Buffer.from("pong"));
      const [reply, source] = await once(client, "message");
      expect([String(reply), source.address, source.port]).toEqual(["pong", to, server.port]);
    },
  );

  test.skipIf(!linux).each([0, 1, 3, 208, 209, 4049, 8193, 65507])("echoes %i bytes whole", async (size) => {
    const client = dial(driver, (await serve(driver, { onMessage: echo })).port);
    const sent = randomBytes(size);
    client.send(sent);
    expect((await client.replies.next()).equals(sent)).toBe(true);
  });

  test("never overwrites a message or a peer that is kept, and pins little", async () => {
    const server = await serve(driver);
    const clients = [dial(driver, server.port), dial(driver, server.port)];
    const kept = [];
    for (let round = 0; round < 10; round++) {
      for (const text of numbers(100)) clients[round ? 1 : 0].send(`${round} ${text}`);
      kept.push(...(await server.received.take(100)));
    }
    expect(kept.map(({ bytes }) => String(bytes))).toEqual(numbers(1000).map((i) => `${(i / 100) | 0} ${i % 100}`));
    expect(Math.max(...kept.map(({ bytes }) => bytes.buffer.byteLength))).toBeLessThanOrEqual(8192);
    kept[0].peer.reply(Buffer.from("late"));
    expect(String(await clients[0].replies.next())).toBe("late");
  });

  test.each([
    ["at once", (reply) => reply()],
    ["from a microtask", queueMicrotask],
    ["from an immediate", setImmediate],
    ["from a timer", setTimeout],
  ])("sends replies that are made %s, in order", async (_, schedule) => {
    const server = await serve(driver, { onMessage: (bytes, peer) => schedule(() => peer.reply(bytes)) });
    const client = dial(driver, server.port);
    numbers(150).forEach(client.send);
    expect((await client.replies.take(150)).map(String)).toEqual(numbers(150));
  });

  test("reports a handler that throws, and goes on with the batch", async () => {
    const onMessage = (bytes, peer) => peer.reply(Buffer.from(JSON.parse(String(bytes))));
    const server = await serve(driver, { onMessage });
    const client = dial(driver, server.port);
    ['"a"', "{", '"b"'].forEach(client.send);
    expect((await client.replies.take(2)).map(String)).toEqual(["a", "b"]);
    expect(await server.errors.next()).toBeInstanceOf(SyntaxError);
  });

  test.each([65520, 70000, 300000])("loses only the reply of %i bytes that cannot be sent", async (size) => {
    const server = await serve(driver);
    const client = dial(driver, server.port);
    client.send("ping");
    const { peer } = await server.received.next();
    for (const reply of [Buffer.from("a"), Buffer.alloc(size), Buffer.from("b")]) peer.reply(reply);
    expect((await client.replies.take(2)).map(String)).toEqual(["a", "b"]);
  });

  test("sends what is queued when it closes, then nothing, and frees the port", async () => {
    const server = await serve(driver);
    const client = dial(driver, server.port);
    client.send("ping");
    const { peer } = await server.received.next();
    peer.reply(Buffer.from("before"));
    await Promise.all([server.close(), server.close()]);
    const successor = await serve(driver, { port: server.port, onMessage: echo });
    peer.reply(Buffer.from("after"));
    client.send("again");
    expect((await client.replies.take(2)).map(String)).toEqual(["before", "again"]);
    expect(successor.port).toBe(server.port);
  });

  test.each(["127.0.0.1", "0.0.0.0", ""])("on %j refuses a port that is taken", async (address) => {
    const { port } = await serve(driver);
    await expect(serve(driver, { address, port })).rejects.toMatchObject({ code: "EADDRINUSE" });
  });

  test.each([
    ["203.0.113.7", "EADDRNOTAVAIL"],
    ["example.org", "EINVAL"],
    ["1:".repeat(100), "EINVAL"],
  ])("refuses the address %s with %s", async (address, code) => {
    await expect(serve(driver, { address })).rejects.toMatchObject({ code });
  });
});

describe.each(drivers)("a connection on $name", (driver) => {
  test.skipIf(!linux)("sends from the source address, on a port of its own", async () => {
    const server = await serve(driver);
    for (const text of numbers(20)) dial(driver, server.port, { sourceIP: "127.0.0.5" }).send(text);
    const peers = (await server.received.take(20)).map(({ peer }) => peer);
    expect(new Set(peers.map(({ ip }) => ip))).toEqual(new Set(["127.0.0.5"]));
    expect(new Set(peers.map(({ port }) => port)).size).toBe(20);
  });

  test("gets its own reply among more sockets than a batch holds", async () => {
    const { port } = await serve(driver, { onMessage: echo });
    const clients = numbers(150).map(() => dial(driver, port));
    for (const [i, client] of clients.entries()) client.send(String(i));
    expect((await Promise.all(clients.map(({ replies }) => replies.next()))).map(String)).toEqual(numbers(150));
  });

  test.each([1, 2, 3])("reports a refusal of %i datagrams, time after time", async (count) => {
    const client = dial(driver, await deafPort());
    for (let round = 0; round < 3; round++) {
      numbers(count).forEach(client.send);
      expect(await client.errors.next()).toMatchObject({ code: "ECONNREFUSED" });
    }
  });

  test.each([65520, 70000])("reports that %i bytes are too many, and goes on", async (size) => {
    const client = dial(driver, (await serve(driver, { onMessage: echo })).port);
    client.send(Buffer.alloc(size));
    expect(await client.errors.next()).toMatchObject({ code: "EMSGSIZE" });
    client.send("ping");
    expect(String(await client.replies.next())).toBe("ping");
  });

  test.each([
    [{ sourceIP: "203.0.113.7" }, "EADDRNOTAVAIL"],
    [{ sourceIP: "::1" }, "EINVAL"],
    [{ ip: "not an address" }, "EINVAL"],
    [{ port: 0 }, "EINVAL"],
    [{ port: 65536 }, "EINVAL"],
  ])("reports later that %j cannot be opened", async (options, code) => {
    const errors = [];
    const client = dial(driver, await deafPort(), { ...options, onError: (error) => errors.push(error.code) });
    client.send("ping");
    expect(errors).toEqual([]);
    await vi.waitFor(() => expect(errors).toEqual([code]), { interval: 5, timeout: 20_000 });
  });

  test("still sends what it was given just before it closed", async () => {
    const server = await serve(driver);
    const client = dial(driver, server.port);
    client.send("last words");
    client.close();
    expect(String((await server.received.next()).bytes)).toBe("last words");
  });

  test("closed in its own callback, gives the rest of its batch to nobody", async () => {
    const server = await serve(driver, { onMessage: echo });
    const other = await serve(driver);
    const [heard, successors] = [[], inbox()];
    const client = dial(driver, server.port, {
      onMessage(bytes) {
        heard.push(String(bytes));
        client.close();
        // This frees the descriptor at once, and one of the next two sockets takes it.
        other.close();
        for (const text of ["new", "new"]) {
          const connection = driver.connect({
            ip: "127.0.0.1",
            port: server.port,
            onMessage: (reply) => successors.put([String(reply), connection]),
            onError: successors.put,
          });
          connection.send(Buffer.from(text));
        }
      },
    });
    numbers(5).forEach(client.send);
    const replies = await successors.take(2);
    for (const [, connection] of replies) connection.close();
    expect([...heard, ...replies.map(([text]) => text)]).toEqual(["0", "new", "new"]);
  });
});

describe.skipIf(!native)("the addon", () => {
  test.each(["", "0.0.0.0"])("on %j replies from an address that no interface lists", async (address) => {
    const { port } = await serve(native, { address, onMessage: (_, peer) => peer.reply(Buffer.from(peer.localIP)) });
    const client = dial(native, port, { ip: "127.3.4.5" });
    client.send("ping");
    expect(String(await client.replies.next())).toBe("127.3.4.5");
  });

  test("shares a port only among listeners that all ask for it", async () => {
    const { port } = await serve(native, { reusePort: true });
    expect((await serve(native, { port, reusePort: true })).port).toBe(port);
    await expect(serve(native, { port })).rejects.toMatchObject({ code: "EADDRINUSE" });
  });

  test("sends more in one turn than its outbox holds", async () => {
    const server = await serve(native);
    const sent = numbers(12).map(() => randomBytes(50_000));
    for (const bytes of sent) {
      const { port } = await serve(native, { onMessage: (received) => server.received.put(received) });
      setImmediate(dial(native, port).send, bytes);
    }
    const hex = (list) => list.map((bytes) => bytes.toString("hex")).sort();
    expect(hex(await server.received.take(12))).toEqual(hex(sent));
  });
});

test.skipIf(!linux)("a wildcard on node:dgram follows the addresses of the machine", async () => {
  const interfaces = vi.spyOn(os, "networkInterfaces").mockReturnValue({ lo: [{ address: "127.0.0.1" }] });
  syncBuiltinESMExports();
  vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
  onTestFinished(() => {
    vi.useRealTimers();
    interfaces.mockRestore();
    syncBuiltinESMExports();
  });
  const { port } = await serve(portableDriver, { address: "", onMessage: echo });
  interfaces.mockReturnValue({ lo: [{ address: "127.0.0.9" }] });
  await vi.advanceTimersByTimeAsync(5000);
  const [gone, added] = [dial(portableDriver, port), dial(portableDriver, port, { ip: "127.0.0.9" })];
  gone.send("ping");
  added.send("ping");
  expect(await gone.errors.next()).toMatchObject({ code: "ECONNREFUSED" });
  expect(String(await added.replies.next())).toBe("ping");
});
