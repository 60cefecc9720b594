import { Msg, reverseName, Type } from "coredns-ts/dns";
import { expect, test } from "vitest";
import {
  corefileFor,
  endpoint,
  eventually,
  fakeApi,
  namespace,
  service,
  short,
  slice,
} from "../../test/support/kubernetes.ts";
import { answering, lines, serve } from "../../test/support/servers.ts";

const balanced = (id, ingress) => ({
  ...service(id, { clusterIP: "10.96.0.2" }),
  status: { loadBalancer: { ingress } },
});
const OBJECTS = [
  namespace("prod"),
  service("prod/web", { clusterIP: "10.96.0.1", externalIPs: ["192.0.2.1", "2001:db8::1"] }),
  balanced("prod/dns", [{ ip: "192.0.2.53" }]),
  slice("prod/dns", [endpoint("127.0.0.1")]),
  balanced("prod/cloud", [{ hostname: "lb.example.net" }]),
  service("prod/inner", { clusterIP: "10.96.0.3" }),
  service("prod/db", { clusterIP: "None" }),
  slice("prod/db", [endpoint("192.0.2.7", { hostname: "db-0" })]),
];

async function start(options, others = "") {
  const api = await fakeApi(OBJECTS);
  const plugins = `k8s_external example.org 192.0.2.0/24 {\n${options}\n}\nbind 127.0.0.1\nbackend\n${others}`;
  const backend = answering((r) => ({ answers: [`${r.name} 60 IN A 198.51.100.1`] }));
  return { api, server: await serve(corefileFor(api, "", plugins, "cluster.local"), { backend }) };
}

test.each([
  ["", "web.prod.example.org", "A", "192.0.2.1"],
  ["", "web.prod.example.org", "AAAA", "2001:db8::1"],
  ["", "_http._tcp.web.prod.example.org", "SRV", "0 100 80 web.prod.example.org."],
  ["", "cloud.prod.example.org", "A", "198.51.100.1, lb.example.net."],
  ["", "inner.prod.example.org", "A", "NXDOMAIN"],
  ["", "db.prod.example.org", "A", "NXDOMAIN"],
  ["", "prod.example.org", "A", "NODATA"],
  ["", reverseName("192.0.2.1"), "PTR", "web.prod.example.org."],
  ["", reverseName("192.0.2.7"), "PTR", "NXDOMAIN"],
  ["", "example.org", "NS", "ns1.dns.example.org."],
  ["", "dns.example.org", "A", "NODATA"],
  ["apex own", "ns1.own.example.org", "A", "192.0.2.53"],
  ["headless", "db.prod.example.org", "A", "192.0.2.7"],
  ["headless", reverseName("192.0.2.7"), "PTR", "db-0.db.prod.example.org."],
  ["fallthrough", "inner.prod.example.org", "A", "198.51.100.1"],
])("with %j, %s %s is %s", async (options, name, type, expected) => {
  expect(await short((await start(options)).server, name, type)).toBe(expected);
});

test("a transfer has external addresses only", async () => {
  const { server } = await start("ttl 9", "transfer {\nto 127.0.0.0/8\n}");
  const [{ answers }] = await server.send(Msg.query("example.org", Type.AXFR), { proto: "tcp", ip: "127.0.0.1" });
  expect(String(answers[0])).toMatch(/^example.org. 9 IN SOA ns1.dns.example.org. hostmaster.dns.example.org. /);
  expect(lines(answers.filter(({ type }) => type === Type.A))).toEqual([
    "ns1.dns.example.org. 9 IN A 192.0.2.53",
    "web.prod.example.org. 9 IN A 192.0.2.1",
    "dns.prod.example.org. 9 IN A 192.0.2.53",
  ]);
});

test("a cached answer ends with its service", async () => {
  const { api, server } = await start("ttl 3600", "cache");
  await server.ask("web.prod.example.org");
  api.delete(OBJECTS[1]);
  await eventually(server, "web.prod.example.org").toBe("NXDOMAIN");
});

test("it needs kubernetes", async () => {
  await expect(serve("example.org { k8s_external }")).rejects.toThrow('add "kubernetes"');
});
