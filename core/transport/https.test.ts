import { once } from "node:events";
import { constants } from "node:http2";
import { SUCCESS } from "coredns-ts";
import { Msg, Rcode, RR, Type } from "coredns-ts/dns";
import { describe, expect, test } from "vitest";
import { answering } from "../../test/support/servers.ts";
import { gate } from "../../test/support/sockets.ts";
import {
  closed,
  DNS_MESSAGE,
  dial,
  http1,
  http2,
  http2Over,
  listening,
  PATIENT,
  responseOf,
  TLS,
  way,
} from "../../test/support/transports.ts";

const QUERY = Msg.query("example.org", Type.A);
const body = QUERY.wire;
const encoded = body.toString("base64url");
const get = (path, headers = {}) => ({ method: "GET", path, headers });
const POST = { ":method": "POST", ":path": "/dns-query", ...DNS_MESSAGE };
const empty = answering(() => ({}));

/** A plain HTTP server with long time limits, which `limit` then changes under its connections. */
async function plain(backend = empty, lines = "") {
  const limits = {};
  const plugins = [{ name: "limits", setup: (c) => void Object.assign(c.block.listener, limits) }];
  const all = `${PATIENT} \n ${lines} \n limits \n backend`;
  const server = await listening("https", all, { backend, plugins });
  const socket = await dial(server.port);
  return { server, socket, limit: (changes) => Object.assign(limits, changes) && server.change(all) };
}

describe.each([
  ["HTTP/1.1", async (port, request) => http1(await dial(port), request)],
  ["HTTP/2", async (port, request) => http2(http2Over(await dial(port)), request)],
])("%s", (_version, send) => {
  test.each([
    ["a POST", { body }, 200],
    ["a GET with other parameters", get(`/dns-query?ct&dns=${encoded}%3D&x=1`), 200],
    ["a list of types", get(`/dns-query?dns=${encoded}`, { accept: "text/html, */*;q=0.8" }), 200],
    ["a type with a parameter", { body, headers: { "content-type": "Application/DNS-Message; a=b" } }, 200],
    ["no parameter", get("/dns-query"), 400],
    ["a parameter that is not base64url", get(`/dns-query?dns=${encoded}+/`), 400],
    ["an empty body", {}, 400],
    ["a reply", { body: QUERY.reply().wire }, 400],
    ["another path", get(`/dns-query2?dns=${encoded}`), 404],
    ["PUT", { method: "PUT", body }, 405],
    ["HEAD", { method: "HEAD" }, 405],
    ["a wish for JSON", get(`/dns-query?dns=${encoded}`, { accept: "application/dns-json, */*;q=0" }), 406],
    ["a length that is too large", { body: Buffer.alloc(65_536) }, 413],
    ["another type", { body, headers: { "content-type": "text/plain" } }, 415],
    ["a compressed body", { body, headers: { ...DNS_MESSAGE, "content-encoding": "gzip" } }, 415],
    ["a query that is dropped", { body: Msg.query("example.org", Type.MX).wire }, 500],
  ])("%s", async (_what, request, status) => {
    const { server } = await plain((ctx, w, r) => (r.qtype === Type.A ? empty(ctx, w, r) : SUCCESS));
    const response = await send(server.port, request);
    expect(response.status).toBe(status);
    expect(response.headers.allow).toBe(status === 405 ? "GET, POST" : undefined);
    const labels = { server: "https://127.0.0.1:0", status: String(status) };
    expect(await server.metric("coredns_dns_https_responses_total", labels)).toBe(1);
  });
});

const record = (ttl) => ({ name: "example.org.", type: "A", ttl, data: "192.0.2.1" });
const SOA = RR.parse("example.org. 900 IN SOA ns.example.org. admin.example.org. 1 2 3 4 30");

test.each([
  ["the lowest TTL", { answers: [record(300), record(20)] }, 20],
  ["the SOA's minimum", { rcode: Rcode.NXDOMAIN, authorities: [SOA] }, 30],
  ["0 with no records", {}, 0],
  ["0 for an error", { rcode: Rcode.SERVFAIL, answers: [record(300)] }, 0],
])("max-age is %s", async (_what, fields, seconds) => {
  const { socket } = await plain(answering(() => fields));
  expect((await http2(http2Over(socket), { body })).headers["cache-control"]).toBe(`max-age=${seconds}`);
});

test("HTTP/1.1 takes a whole URL as the target", async () => {
  expect((await http1((await plain()).socket, get(`http://example.org/dns-query?dns=${encoded}`))).status).toBe(200);
});

test("the count of responses goes on after a reload", async () => {
  const { server, socket, limit } = await plain();
  const session = http2Over(socket);
  await http2(session, { body });
  await limit({});
  await http2(session, { body });
  expect(await server.metric("coredns_dns_https_responses_total")).toBe(2);
});

test("a reload adds tls to an open port, and takes it away", async () => {
  const server = await listening("https", "whoami");
  const answers = () =>
    Promise.all(["plain HTTP/2", "HTTP/2 POST"].map(async (name) => !!(await way(name).ask(server.port, QUERY))));
  expect(await answers()).toEqual([true, false]);
  await server.change(`${TLS} \n whoami`);
  expect(await answers()).toEqual([false, true]);
  await server.change("whoami");
  expect(await answers()).toEqual([true, false]);
});

test("headers that are too large are refused", async () => {
  const { server, socket } = await plain();
  const request = get(`/dns-query?dns=${encoded}`, { cookie: "a".repeat(20_000) });
  expect((await http1(socket, request)).status).toBe(431);
  const session = http2Over(await dial(server.port));
  expect((await http2(session, { body })).status).toBe(200);
  expect((await http2(session, request)).status).toBeUndefined();
});

test("half a body times out, and then the idle connection closes", async () => {
  const { socket, limit } = await plain();
  const session = http2Over(socket);
  await once(session, "remoteSettings");
  await limit({ readTimeout: 20, idleTimeout: 20 });
  const stream = session.request(POST);
  stream.write(body.subarray(0, 9));
  const [{ status }] = await Promise.all([responseOf(stream), once(session, "goaway"), closed(socket)]);
  expect(status).toBe(408);
});

test("a client that takes no reply loses its connection", async () => {
  const { socket, limit } = await plain();
  await limit({ writeTimeout: 20 });
  const session = http2Over(socket, { settings: { initialWindowSize: 0 } });
  await once(session, "localSettings");
  expect((await http2(session, { body })).body).toHaveLength(0);
  await closed(socket);
});

test("unfinished bodies share a budget", async () => {
  const session = http2Over((await plain()).socket);
  const streams = Array.from({ length: 5 }, () => session.request(POST));
  for (const stream of streams) stream.write(Buffer.alloc(60_000));
  expect((await Promise.race(streams.map(responseOf))).status).toBe(429);
});

test("a stream that is reset counts until its query is over", async () => {
  const [asked, released] = [gate(), gate()];
  const { socket } = await plain(async (ctx, w, r) => {
    asked.open();
    await released.opened;
    return empty(ctx, w, r);
  }, "https { \n max_streams 1 \n }");
  const session = http2Over(socket);
  const stream = session.request(POST).end(body);
  await asked.opened;
  stream.close(constants.NGHTTP2_CANCEL);
  await responseOf(stream);
  expect((await http2(session, { body })).status).toBe(429);
  released.open();
  expect((await http2(session, { body })).status).toBe(200);
});

test("after a flood of resets a connection may start no more streams", async () => {
  const { server, socket } = await plain();
  const frame = (type, flags, id, payload) =>
    Buffer.from([0, 0, payload.length, type, flags, 0, 0, id >> 8, id & 255, ...payload]);
  // GET, http, / and an authority, from HPACK's static table.
  const headers = [0x82, 0x86, 0x84, 0x01, 0x01, 0x61];
  const ids = Array.from({ length: 5000 }, (_, i) => 2 * i + 1);
  const flood = ids.flatMap((id) => [frame(1, 5, id, headers), frame(3, 0, id, [0, 0, 0, 8])]);
  socket.write(Buffer.concat([Buffer.from("PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"), frame(4, 0, 0, []), ...flood]));
  const GOAWAY = Buffer.of(0, 0, 8, 7, 0, 0, 0, 0, 0);
  let received = Buffer.alloc(0);
  for await (const chunk of socket) {
    received = Buffer.concat([received, chunk]);
    if (received.subarray(0, -4).includes(GOAWAY)) break;
  }
  expect(received.readUInt32BE(received.indexOf(GOAWAY) + GOAWAY.length)).toBeLessThan(ids.at(-1));
  expect(await way("plain HTTP/2").ask(server.port, QUERY)).toBeDefined();
});
