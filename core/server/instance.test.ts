import { once } from "node:events";
import { createServer } from "node:net";
import { SUCCESS, start } from "coredns-ts";
import { Msg, Rcode, Type } from "coredns-ts/dns";
import { expect, onTestFinished, test } from "vitest";
import { freePort } from "../../test/support/processes.ts";
import { serve } from "../../test/support/servers.ts";
import { gate, tcpClient, udpClient } from "../../test/support/sockets.ts";

const query = () => Msg.query("example.org", Type.A);
const answer = (_ctx, w, r) => w.writeMsg(r.reply()) ?? SUCCESS;

/** `spy LABEL [fail]` notes each of its hooks. */
function spy(events) {
  return {
    name: "spy",
    setup(c) {
      const directive = c.once();
      const label = directive.string();
      const fails = directive.accept("fail");
      c.hold("thing", () => ({ open: () => events.push("open"), close: () => events.push("close") }));
      c.onStartup(() => {
        events.push(`${label} startup`);
        if (fails) throw new Error("no luck");
      });
      c.onServing(() => events.push(`${label} serving`));
      c.onStopping(() => events.push(`${label} stopping`));
      c.onShutdown(() => events.push(`${label} shutdown`));
    },
  };
}

async function occupy(port) {
  const squatter = createServer().listen(port, "127.0.0.1");
  onTestFinished(() => void squatter.close());
  await once(squatter, "listening");
}

test("hooks run in order, and what is held outlives a reload", async () => {
  const events = [];
  const server = await serve(". { spy one }", { plugins: [spy(events)] });
  await server.reload(". { spy two }");
  await server.stop();
  expect(events.filter((event) => event !== "one shutdown")).toEqual([
    ...["open", "one startup", "one serving"],
    ...["two startup", "two serving", "two stopping", "two shutdown", "close"],
  ]);
  expect(events.indexOf("one shutdown")).toBeGreaterThan(events.indexOf("two serving"));
});

test("a reload that fails to start is undone, counted, and changes nothing", async () => {
  const events = [];
  const server = await serve(". { spy one \n whoami }", { plugins: [spy(events)] });
  await expect(server.reload(". {\n spy two fail\n}")).rejects.toThrow("Corefile:2: plugin/spy: no luck");
  expect(events.slice(3)).toEqual(["two startup", "two shutdown"]);
  expect((await server.ask("example.org")).rcode).toBe(Rcode.NOERROR);
  expect(await server.metric("coredns_reload_failed_total")).toBe(1);
});

test("the old configuration shuts down only when its last query is answered", async () => {
  const events = [];
  const { open, opened } = gate();
  const backend = (ctx, w, r) => opened.then(() => answer(ctx, w, r));
  const server = await serve(". { spy one \n backend }", { plugins: [spy(events)], backend });
  const pending = server.ask("example.org");
  await server.reload(". { spy two }");
  await server.reload(". { spy three }");
  expect(events).not.toContain("one shutdown");
  open();
  expect((await pending).rcode).toBe(Rcode.NOERROR);
  await expect.poll(() => events).toContain("one shutdown");
});

test("a reload ends the versions of local data", async () => {
  const sources = [];
  const server = await serve(". { data }", { plugins: [{ name: "data", setup: (c) => sources.push(c.dataSource()) }] });
  await server.reload();
  sources[0].changed();
  expect(sources.map((source) => source.version.isCurrent)).toEqual([false, true]);
});

test("a stop answers the queries in flight first", async () => {
  const [asked, released] = [gate(), gate()];
  const backend = (ctx, w, r) => asked.open() ?? released.opened.then(() => answer(ctx, w, r));
  const server = await serve(". { bind 127.0.0.1 \n backend }", { backend, listen: true });
  const client = await tcpClient(server.port);
  client.send(query());
  await asked.opened;
  const stopped = server.stop();
  released.open();
  expect((await client.next()).rcode).toBe(Rcode.NOERROR);
  await stopped;
});

test("a TCP connection lives through a reload, and gets the new configuration", async () => {
  const server = await serve(". { bind 127.0.0.1 \n whoami }", { listen: true });
  const client = await tcpClient(server.port);
  await server.reload(". { bind 127.0.0.1 }");
  client.send(query());
  expect((await client.next()).rcode).toBe(Rcode.SERVFAIL);
});

test("a reload moves a port between an address and the wildcard, and back if it fails", async () => {
  const [port, busy] = [await freePort(), await freePort()];
  await occupy(busy);
  const server = await serve(`.:${port} { bind 127.0.0.1 \n whoami }`, { listen: true });
  const rcode = async () => (await (await udpClient(port)).ask(query())).rcode;
  await expect(server.reload(`.:${port} .:${busy} { }`)).rejects.toThrow(
    `cannot listen on :${busy}: the port is in use`,
  );
  expect(await rcode()).toBe(Rcode.NOERROR);
  await server.reload(`.:${port} { }`);
  expect(await rcode()).toBe(Rcode.SERVFAIL);
});

test("a port that a reload drops is freed", async () => {
  const [first, second] = [await freePort(), await freePort()];
  const server = await serve(`.:${first} { bind 127.0.0.1 }`, { listen: true });
  await server.reload(`.:${second} { bind 127.0.0.1 }`);
  await server.reload();
  await occupy(first);
  expect(server.addresses).toEqual([{ scheme: "dns", address: "127.0.0.1", port: second }]);
});

test("a dropped port stays open for its replies, though the reload before ends first", async () => {
  const events = [];
  const [kept, dropped] = [await freePort(), await freePort()];
  const holds = { "one.": [gate(), gate()], "two.": [gate(), gate()] };
  const backend = (ctx, w, r) => holds[r.name][0].open() ?? holds[r.name][1].opened.then(() => answer(ctx, w, r));
  const corefile = (label, ...ports) => `.:${ports.join(" .:")} {\n bind 127.0.0.1 \n spy ${label} \n backend \n}`;
  const server = await serve(corefile("one", kept, dropped), { plugins: [spy(events)], backend, listen: true });
  const client = await tcpClient(dropped);
  client.send(Msg.query("one.", Type.A));
  await holds["one."][0].opened;
  await server.reload(corefile("two", kept, dropped));
  client.send(Msg.query("two.", Type.A));
  await holds["two."][0].opened;
  await server.reload(corefile("three", kept));
  holds["one."][1].open();
  expect((await client.next()).name).toBe("one.");
  await expect.poll(() => events).toContain("one shutdown");
  // It takes its turn after all that ends the first configuration.
  await server.reload();
  holds["two."][1].open();
  expect((await client.next())?.name).toBe("two.");
});

test("HTTP routes change with a reload, on a port that stays open", async () => {
  const port = await freePort();
  const page = {
    name: "page",
    setup(c) {
      const path = c.once().string();
      c.http({ host: "localhost", port }, path, (request, response) => {
        if (request.url.endsWith("bad")) throw new Error("bad");
        response.end();
      });
    },
  };
  const status = async (path) => (await fetch(`http://127.0.0.1:${port}${path}`)).status;
  const server = await serve(". { page /one }", { plugins: [page] });
  expect([await status("/one?x"), await status("/one/x")]).toEqual([200, 404]);
  await server.reload(". { page /two/ }");
  expect([await status("/one"), await status("/two/x"), await status("/two/bad")]).toEqual([404, 200, 500]);
});

test("a plugin can end the server", async () => {
  const fatal = { name: "fatal", setup: (c) => c.onServing(() => c.server.fail(new Error("it is over"))) };
  const server = await serve(". { fatal }", { plugins: [fatal] });
  expect((await server.stopped).message).toBe("it is over");
});

test("two embedded servers with handler functions share nothing", async () => {
  const embed = async (rcode) => {
    const handlers = { "example.org": (_, w, r) => w.writeMsg(r.reply({ rcode })) ?? SUCCESS };
    const server = await start({ handlers, address: "127.0.0.1", port: 0 });
    onTestFinished(() => server.stop());
    return udpClient(server.port);
  };
  const [one, two] = [await embed(Rcode.NOERROR), await embed(Rcode.NXDOMAIN)];
  expect([(await one.ask(query())).rcode, (await two.ask(query())).rcode]).toEqual([Rcode.NOERROR, Rcode.NXDOMAIN]);
  expect((await one.ask(Msg.query("example.net", Type.A))).rcode).toBe(Rcode.REFUSED);
});
