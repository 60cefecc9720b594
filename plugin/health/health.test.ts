import { expect, test, vi } from "vitest";
import { page } from "../../test/support/http.ts";
import { freePort } from "../../test/support/processes.ts";
import { serve } from "../../test/support/servers.ts";

const CHECKS = "coredns_health_request_duration_seconds_count";
const FAILURES = "coredns_health_request_failures_total";
const PATIENCE = { timeout: 20_000 };

test("checks its own listener wherever that was bound", async () => {
  const server = await serve(". {\n health localhost:0\n}");
  await vi.waitFor(async () => expect(await server.metric(CHECKS)).toBeGreaterThan(0), PATIENCE);
  expect(await server.metric(FAILURES)).toBe(0);
});

test("counts a self-check that fails", async () => {
  const address = { host: "127.0.0.1", port: await freePort() };
  const setup = (c) => c.http(address, "/health", (_, response) => response.writeHead(500).end());
  const corefile = `example.org {\n sick\n}\n. {\n health 127.0.0.1:${address.port}\n}`;
  const server = await serve(corefile, { plugins: [{ name: "sick", setup }] });
  await server.logged(/its own \/health failed: status 500/);
  expect(await server.metric(FAILURES)).toBeGreaterThan(0);
});

test("a lame duck is healthy and answers, but is not ready; it waits once, and not at a reload", async () => {
  const port = await freePort();
  const block = (zone, time) =>
    `${zone} {\n health 127.0.0.1:${port} {\n lameduck ${time}\n }\n ready 127.0.0.1:${port}\n whoami\n}\n`;
  const server = await serve(block(".", "1h"));
  await server.reload(block("example.org", "1500ms") + block(".", "1ms"));
  const stopped = server.stop();
  await server.logged(/lameduck/);
  const [health, ready, reply] = await Promise.all([page(port, "/health"), page(port, "/ready"), server.ask("a.")]);
  expect([health.status, health.body, ready.status, reply.rcode]).toEqual([200, "OK", 503, 0]);
  await stopped;
  expect(server.logs.filter((line) => /lameduck/.test(line))).toEqual([expect.stringContaining("for 1.5s")]);
});
