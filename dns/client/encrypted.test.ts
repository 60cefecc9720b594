import { describe, expect, test } from "vitest";
import { DNS_MESSAGE, httpsPeer, tlsPeer } from "../../plugin/pkg/upstream/testdata/secure-peers.ts";
import { certificateFolder, certificates, SERVER_NAME } from "../../test/support/certificates.ts";
import { freePort } from "../../test/support/processes.ts";
import { answering, lines, serve } from "../../test/support/servers.ts";
import { DnsClient, ExchangeError, Msg, RR, Type } from "../index.ts";

const QUERY = Msg.query("example.org.", Type.A, { id: 7 });

function clientOf(transport, tls = {}, options = {}) {
  return new DnsClient({ transport, timeout: 20_000, tls: { ca: certificates()["ca.pem"], ...tls }, ...options });
}

describe.each([
  ["TLS", "tls", tlsPeer],
  ["HTTP/2", "https", httpsPeer],
  ["HTTP/1.1", "https", (options) => httpsPeer({ ...options, http1: true })],
])("over %s", (_, transport, start) => {
  test.each([undefined, SERVER_NAME])("asks with the server name %s", async (servername) => {
    const peer = await start({ requestCert: true });
    const { "client.pem": cert, "client.key": key } = certificates();
    const { reply } = await clientOf(transport, { servername, cert, key }).exchange(QUERY, peer.address);
    expect([reply.id, lines(reply.answers)]).toEqual([7, ["example.org. 60 IN A 192.0.2.1"]]);
    expect(peer.seen[0].socket.servername).toBe(servername ?? false);
  });

  test.each([
    [{ name: "stranger" }, {}, "UNABLE_TO_VERIFY_LEAF_SIGNATURE"],
    [{}, { servername: "example.net" }, "ERR_TLS_CERT_ALTNAME_INVALID"],
    [{ name: "stranger" }, { rejectUnauthorized: false }, "UNABLE_TO_VERIFY_LEAF_SIGNATURE"],
  ])("does not trust %j with %j", async (identity, tls, code) => {
    const peer = await start(identity);
    const error = await clientOf(transport, tls)
      .exchange(QUERY, peer.address)
      .catch((thrown) => thrown);
    expect([error instanceof ExchangeError, error.code, peer.seen]).toEqual([true, code, []]);
  });

  test("says that a port refuses", async () => {
    const exchange = clientOf(transport).exchange(QUERY, `127.0.0.1:${await freePort()}`);
    await expect(exchange).rejects.toMatchObject({ name: "ExchangeError", code: "ECONNREFUSED" });
  });
});

describe.each([false, true])("with HTTP/1.1 only: %s", (http1) => {
  test.each([
    [/HTTP status 404/, (response) => response.writeHead(404).end()],
    [/content type is "text\/html"/, (response) => response.writeHead(200, { "content-type": "text/html" }).end()],
    [/more than 65535/, (response) => response.writeHead(200, DNS_MESSAGE).write(Buffer.alloc(70_000))],
    [/does not answer/, (response) => response.writeHead(200, DNS_MESSAGE).end("junk")],
    [/no reply in 200 ms/, () => {}, 200],
    [/no reply in 200 ms/, (response) => response.writeHead(200, DNS_MESSAGE).write("half"), 200],
  ])("rejects with %s", async (message, respond, timeout = 20_000) => {
    const peer = await httpsPeer({ http1, script: (_, response) => respond(response) });
    await expect(clientOf("https", {}, { timeout }).exchange(QUERY, peer.address)).rejects.toThrow(message);
  });

  test("asks at another path", async () => {
    const peer = await httpsPeer({ http1 });
    await clientOf("https", {}, { path: "/other" }).exchange(QUERY, peer.address);
    expect(peer.seen[0].request.url).toBe("/other");
  });
});

test("transfers a zone over TLS, and not over HTTPS", async () => {
  const zone = ["example.org. 60 IN SOA ns.example.net. h.example.net. 1 1 1 1 1", "example.org. 60 IN A 192.0.2.1"];
  const backend = answering(() => ({ answers: [...zone, zone[0]].map((line) => RR.parse(line)) }));
  const corefile = `tls://. {\nbind 127.0.0.1\nroot ${certificateFolder()}\ntls server.pem server.key\nbackend\n}`;
  const address = `127.0.0.1:${(await serve(corefile, { listen: true, backend })).addresses[0].port}`;
  const records = [];
  for await (const record of clientOf("tls").axfr("example.org", address)) records.push(record);
  expect(lines(records)).toEqual(zone);
  await expect(clientOf("https").axfr("example.org", address).next()).rejects.toThrow(/cannot be carried over HTTPS/);
});
