import { request } from "node:http";
import { text } from "node:stream/consumers";
import { REFUSED, SUCCESS } from "coredns-ts";
import { describe, expect, test } from "vitest";
import { folderWith } from "../../test/support/folder.ts";
import { corednsServing, freePort } from "../../test/support/processes.ts";
import { answering, serve, upstream } from "../../test/support/servers.ts";
import { dig, missing } from "../../test/support/tools.ts";
import { Access, isLoopback } from "./access.ts";

const TOKEN = "0123456789abcdef";
const address = (r) => ({ answers: [`${r.qname} 300 A 192.0.2.1`] });

function call(port, line, headers = {}) {
  const [method, path] = line.split(" ");
  return new Promise((resolve, reject) => {
    request({ host: "127.0.0.1", port, method, path, headers, agent: false }, async (response) => {
      const body = await text(response);
      const isJson = response.headers["content-type"].includes("json");
      resolve({ status: response.statusCode, headers: response.headers, body: isJson ? JSON.parse(body) : body });
    })
      .on("error", reject)
      .end();
  });
}

async function rig(options = "", backend = answering(address), more = "") {
  const port = await freePort();
  const server = await serve(`. {\ndashboard localhost:${port} {\n${options}\n}\ncache\nbackend\n}\n${more}`, {
    backend,
  });
  const overview = async (query = "") => (await call(port, `GET /api/overview${query}`)).body;
  return { port, server, overview };
}

test("shows who asked what and what came of it, also after a reload", async () => {
  const { server, overview } = await rig("", (ctx, w, r) => {
    if (r.name === "drop.example.org.") return SUCCESS;
    return r.name === "no.example.org." ? Promise.resolve(REFUSED) : answering(address)(ctx, w, r);
  });
  for (const name of ["www.example.org.", "WWW.example.org."]) await server.ask(name, "A", { ip: "192.0.2.7" });
  await server.ask("no.example.org.", "MX", { ip: "2001:db8::7" });
  await expect(server.ask("drop.example.org.", "A", { ip: "192.0.2.7" })).rejects.toThrow("dropped");
  await server.reload();

  const { recent, names, clients, blocks, cached } = await overview();
  expect(recent.map((q) => `${q.client} ${q.name} ${q.type} ${q.rcode} ${q.plugin}`)).toEqual([
    "192.0.2.7 drop.example.org. A dropped backend",
    "2001:db8::7 no.example.org. MX REFUSED backend",
    "192.0.2.7 www.example.org. A NOERROR cache",
    "192.0.2.7 www.example.org. A NOERROR backend",
  ]);
  expect([names[0], clients[0], cached]).toEqual([["www.example.org.", 2], ["192.0.2.7", 3], 1]);
  expect(blocks).toMatchObject([{ zones: ["."], chain: ["dashboard", "cache", "backend"] }]);
  expect((await overview("?filter=www+CACHE")).recent).toHaveLength(1);
  const total = async (field) => (await overview()).points.reduce((sum, point) => sum + point[field], 0);
  await expect
    .poll(() => Promise.all(["hits", "misses", "dropped"].map(total)), { timeout: 20_000 })
    .toEqual([1, 3, 1]);
});

test("shows the health of upstreams", async () => {
  const [port, dead, live] = [await freePort(), await freePort(), await upstream(address)];
  const forward = `forward . 127.0.0.1:${dead} ${live.address} {\npolicy sequential\nmax_fails 1\nhealth_check 10ms\n}`;
  const server = await serve(`. {\ndashboard 127.0.0.1:${port}\n${forward}\n}`);
  await server.ask("example.org.");
  await server.logged(/is down/);
  expect((await call(port, "GET /api/overview")).body).toMatchObject({
    cached: null,
    upstreams: [
      { address: `127.0.0.1:${dead}`, plugin: "forward", condition: expect.stringMatching(/down|suspect/) },
      { address: live.address, condition: "up" },
    ],
  });
});

describe("flushing", () => {
  test.each([
    ["?name=WWW.example.org", 200, 2],
    ["?name=example.net", 200, 3],
    ["?name=bücher.example.org", 200, 4],
    ["?all=true", 200, 0],
    ["", 400, 4],
    ["?name=", 400, 4],
    ["?nmae=www.example.org", 400, 4],
    ["?name=www.example.org&all=true", 400, 4],
    ["?name=a..b", 400, 4],
  ])("%j gives %i and leaves %i entries in all blocks", async (query, status, left) => {
    const { port, server, overview } = await rig("", undefined, "example.net {\ncache\nbackend\n}");
    for (const name of ["www.example.org.", "example.org.", "example.net."]) await server.ask(name);
    await server.ask("www.example.org.", "TXT");
    const response = await call(port, `POST /api/flush${encodeURI(query)}`);
    expect([response.status, response.body.flushed ?? 0, (await overview()).cached]).toEqual([status, 4 - left, left]);
  });

  test.skipIf(missing("dig"))("sees and reaches all workers", async () => {
    const [port, web, source] = [await freePort(), await freePort(), await upstream(address)];
    const plugins = `bind 127.0.0.1\nmultisocket 2\ndashboard localhost:${web}\ncache\nforward . ${source.address}`;
    await corednsServing(folderWith({ Corefile: `.:${port} {\n${plugins}\n}` }));
    const queries = Array(30).fill("www.example.org");
    await dig(port, ...queries);
    await dig(port, "+tcp", "www.example.org");
    const { names, clients } = (await call(web, "GET /api/overview")).body;
    expect([names, clients]).toEqual([[["www.example.org.", 31]], [["127.0.0.1", 31]]]);
    const { body } = await call(web, "POST /api/flush?name=www.example.org");
    expect(body).toEqual({ flushed: 2, workers: { total: 2, answered: 2 } });
    await dig(port, ...queries);
    expect(source.seen).toHaveLength(4);
  });
});

describe("access", () => {
  const FLUSH = "POST /api/flush?all=true";
  test.each([
    ["", "GET /", {}, 200],
    ["", "GET /nothing", {}, 404],
    ["", "GET /", { host: "[::1]:9" }, 200],
    ["", "GET /", { host: "example.net" }, 403],
    ["", "GET /api/overview", { host: "localhost.example.net" }, 403],
    ["", "GET /api/overview", { host: "127.0.0.1.example.net" }, 403],
    ["host DNS.example.org", "GET /api/overview", { host: "dns.example.org:443" }, 200],
    ["", "GET /api/flush?all=true", {}, 405],
    ["", FLUSH, { host: "localhost:1", origin: "http://localhost:1" }, 200],
    ["", FLUSH, { host: "localhost:1", origin: "http://localhost:2" }, 403],
    ["", FLUSH, { origin: "http://example.net" }, 403],
    ["", FLUSH, { origin: "null" }, 403],
    ["", "GET /api/overview", { "sec-fetch-site": "cross-site" }, 403],
    [`token ${TOKEN}`, "GET /", {}, 200],
    [`token ${TOKEN}`, "GET /api/overview", {}, 401],
    [`token ${TOKEN}`, FLUSH, { authorization: `Bearer ${TOKEN}0` }, 401],
    [`token ${TOKEN}`, FLUSH, { authorization: `Bearer ${TOKEN}` }, 200],
  ])("with %j, %s %j gives %i", async (options, line, headers, status) => {
    const response = await call((await rig(options)).port, line, headers);
    expect(response.status).toBe(status);
    expect(response.headers["content-security-policy"]).toMatch(/^default-src 'none'; script-src 'self';/);
  });

  test("off loopback it goes by any address, but by no unknown name", () => {
    const access = new Access("", [], TOKEN);
    const hosts = ["192.0.2.1:8053", "[2001:db8::1]", "example.net", ""];
    expect(hosts.map((host) => access.knowsHost({ host }))).toEqual([true, true, false, false]);
  });

  test("knows loopback", () => {
    const local = ["localhost", "127.0.0.9", "::1", "::ffff:127.0.0.1"];
    expect([...local, "", "::", "0.0.0.0", "::10", "127.example.org"].filter(isLoopback)).toEqual(local);
  });

  test.each([
    [". {\ndashboard :8053\n}", /needs the option "token TOKEN"/],
    [". {\ndashboard {\ntoken short\n}\n}", /^(?!.*short).*at least 16/s],
    [`. {\ndashboard\n}\nexample.org {\ndashboard 127.0.0.1 {\ntoken ${TOKEN}\n}\n}`, /line 2 serves this address/],
  ])("refuses %j", async (corefile, error) => {
    await expect(serve(corefile)).rejects.toThrow(error);
  });
});
