import { once } from "node:events";
import { connect } from "node:net";
import { frameMessages, Msg, Type } from "coredns-ts/dns";
import { expect, test } from "vitest";
import { serve } from "../../test/support/servers.ts";

const corefile = (block, last = "whoami") => `. {\ntimeouts {\n${block}\n}\n${last}\n}`;

test.each([
  ["read 1s\nwrite 2\nidle 24h", { readTimeout: 1000, writeTimeout: 2000, idleTimeout: 86_400_000 }],
  ["maxtcpqueries -1\nmax_connections 9", { maxQueriesPerConnection: Number.POSITIVE_INFINITY, maxConnections: 9 }],
])("reads %j", async (block, expected) => {
  let settings;
  const plugins = [{ name: "probe", setup: (c) => void (settings = c.block.listener) }];
  await serve(corefile(block, "probe"), { plugins });
  expect(settings).toEqual(expected);
});

test("closes a connection after its last query", async () => {
  const server = await serve(corefile("maxtcpqueries 1\nidle 1h"), { listen: true });
  const socket = connect(server.port, "127.0.0.1").resume();
  socket.write(frameMessages([Msg.query("a.org", Type.A).wire]));
  await once(socket, "close");
  expect(socket.bytesRead).toBeGreaterThan(0);
});

test.each([
  ["", /expected a block/],
  ["read 500ms", /at least 1s/],
  ["idle 25h", /at most 24h/],
  ["maxtcpqueries 0", /at least 1/],
])("refuses %j", async (block, reason) => {
  await expect(serve(corefile(block))).rejects.toThrow(reason);
});
