import { setImmediate as turn } from "node:timers/promises";
import { frameMessages, Msg, parseIP, Type } from "coredns-ts/dns";
import { expect, test } from "vitest";
import { serve } from "../../test/support/servers.ts";
import { tcpClient, udpClient } from "../../test/support/sockets.ts";
import { listening, PATIENT, WAYS, way } from "../../test/support/transports.ts";

const QUERY = Msg.query("example.org", Type.A, { id: 1 });
const V1 = "PROXY TCP4 192.0.2.9 192.0.2.53 4000 53\r\n";
const TRUSTING = "allow 127.0.0.0/8";
const proxyproto = (options) => `proxyproto { \n ${options} \n } \n ${PATIENT} \n whoami`;
/** The address that whoami saw. */
const clientOf = (reply) => reply?.additionals[0]?.dataText;

function v2(ip, { command = 0x21, extra = Buffer.alloc(0) } = {}) {
  const address = parseIP(ip);
  const rest = Buffer.concat([address, address, Buffer.of(15, 160, 0, 53), extra]);
  const head = Buffer.of(command, address.length === 4 ? 0x11 : 0x21, rest.length >> 8, rest.length & 255);
  return Buffer.concat([Buffer.from("\r\n\r\n\0\r\nQUIT\n"), head, rest]);
}

test.each(WAYS)("$name takes both versions, and does without", async ({ listen, ask }) => {
  const { port } = await listen(proxyproto(TRUSTING));
  const replies = await Promise.all([V1, v2("2001:db8::9"), undefined].map((header) => ask(port, QUERY, { header })));
  expect(replies.map(clientOf)).toEqual(["192.0.2.9", "2001:db8::9", "127.0.0.1"]);
  expect(replies.slice(0, 2).map((reply) => / 4000 /.test(reply.additionals[1]))).toEqual([true, true]);
});

test.each([
  ["IPv6", "PROXY TCP6 2001:DB8:0::9 ::1 4000 53\r\n", "2001:db8::9"],
  ["an unknown client", "PROXY UNKNOWN anything\r\n", "127.0.0.1"],
  ["a mapped address", v2("::ffff:192.0.2.9"), "192.0.2.9"],
  ["further fields", v2("192.0.2.9", { extra: Buffer.of(4, 0, 1, 0) }), "192.0.2.9"],
  ["a health check", v2("192.0.2.9", { command: 0x20 }), "127.0.0.1"],
  ["the wrong family", "PROXY TCP4 ::1 ::1 1 1\r\n", undefined],
  ["a name", "PROXY TCP4 example.org 192.0.2.1 1 1\r\n", undefined],
  ["no such port", "PROXY TCP4 192.0.2.9 192.0.2.1 65536 1\r\n", undefined],
  ["an endless line", `PROXY UNKNOWN ${"a".repeat(200)}\r\n`, undefined],
  ["version 3", v2("192.0.2.9", { command: 0x31 }), undefined],
  ["too many bytes", v2("192.0.2.9", { extra: Buffer.alloc(5000) }), undefined],
  ["too few bytes for its addresses", v2("192.0.2.9").fill(4, 15, 16), undefined],
])("a header with %s", async (_what, header, ip) => {
  const { port } = await listening("dns", proxyproto(TRUSTING));
  expect(clientOf(await way("TCP").ask(port, QUERY, { header }))).toBe(ip);
});

test.each([Buffer.from(V1), v2("192.0.2.9")])("a header may come a byte at a time (%#)", async (header) => {
  const client = await tcpClient((await listening("dns", proxyproto(TRUSTING))).port);
  for (const byte of Buffer.concat([header, frameMessages([QUERY.wire])])) {
    client.socket.write(Buffer.of(byte));
    await turn();
  }
  expect(clientOf(await client.next())).toBe("192.0.2.9");
});

/** Whom the server saw in a datagram with `header`, or undefined if it gave no answer. */
async function overUdp(port, header) {
  const client = await udpClient(port);
  client.send(Buffer.concat([header, QUERY.wire]));
  const reply = await client.ask(QUERY.with({ id: 2 }));
  return reply.id === 1 ? clientOf(reply) : undefined;
}

test.each([
  [TRUSTING, "192.0.2.9"],
  ["allow 198.51.100.0/24", "127.0.0.1"],
  ["allow 198.51.100.0/24 \n default reject", undefined],
  ["allow 198.51.100.0/24 \n default skip", undefined],
])("after a reload to %j, a header from loopback gives %s", async (options, ip) => {
  const server = await listening("dns", "whoami");
  await server.change(proxyproto(options));
  expect(clientOf(await way("TCP").ask(server.port, QUERY, { header: v2("192.0.2.9") }))).toBe(ip);
  expect(await overUdp(server.port, v2("192.0.2.9"))).toBe(ip);
  expect(clientOf(await way("TCP").ask(server.port, QUERY))).toBe("127.0.0.1");
});

test("a reload that stops trusting a proxy closes its connections", async () => {
  const server = await listening("dns", proxyproto(TRUSTING));
  const client = await tcpClient(server.port);
  client.socket.write(V1);
  client.send(QUERY);
  expect(clientOf(await client.next())).toBe("192.0.2.9");
  await server.change(proxyproto("allow 198.51.100.0/24"));
  client.send(QUERY);
  expect(await client.next()).toBeUndefined();
});

test("a header in a datagram of its own holds for its sender, across a reload, up to the cap", async () => {
  const lines = proxyproto(`${TRUSTING} \n udp_session_tracking 1h 1`);
  const server = await listening("dns", lines);
  const [first, second] = [await udpClient(server.port), await udpClient(server.port)];
  first.send(v2("192.0.2.9"));
  expect(clientOf(await first.ask(QUERY))).toBe("192.0.2.9");
  await server.change(lines);
  expect(clientOf(await second.ask(QUERY))).toBe("127.0.0.1");
  expect(clientOf(await first.ask(QUERY))).toBe("192.0.2.9");
  second.send(v2("192.0.2.10"));
  expect(clientOf(await second.ask(QUERY))).toBe("192.0.2.10");
  expect(clientOf(await first.ask(QUERY))).toBe("127.0.0.1");
});

test("blocks that share a port must agree", async () => {
  const corefile = (other) => `example.org { \n ${proxyproto(TRUSTING)} \n } \n . { \n ${proxyproto(other)} \n }`;
  await serve(corefile(TRUSTING));
  await expect(serve(corefile("allow ::/0"))).rejects.toThrow(/another "proxyproto"/);
});

test.each([
  ["", /name the networks of your proxies/],
  [`${TRUSTING} \n default use`, /would let any client choose its own address/],
  ["allow example.org", /expected an IP address or a network/],
  [`${TRUSTING} \n udp_session_tracking 0s`, /at least/],
])("refuses %j", async (options, reason) => {
  await expect(serve(`. { \n ${proxyproto(options)} \n }`)).rejects.toThrow(reason);
});
