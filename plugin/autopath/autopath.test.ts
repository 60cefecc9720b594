import { Rcode } from "coredns-ts/dns";
import { expect, test } from "vitest";
import { folderWith } from "../../test/support/folder.ts";
import { cluster, namespace, pod, service, short } from "../../test/support/kubernetes.ts";
import { answering, lines, serve } from "../../test/support/servers.ts";

const KNOWN = ["here.a.example.org.", "here.example.org.", "next.example.org.", "www.example.net.", "broken."];
const backend = answering((r) => {
  if (r.name === "broken.example.org.") return { rcode: Rcode.SERVFAIL };
  return KNOWN.includes(r.name) ? { ad: true, answers: [`${r.name} 60 IN A 192.0.2.1`] } : { rcode: Rcode.NXDOMAIN };
});

function start(args = "resolv.conf") {
  const root = folderWith({ "resolv.conf": "search a.example.org example.org\n", empty: "" });
  return serve(`. {\nroot ${root}\nautopath ${args}\nbackend\n}`, { backend });
}

test.each([
  ["the first name stands", "here.a.example.org", "192.0.2.1", 1],
  ["a later domain gets an alias", "next.a.example.org", "192.0.2.1, next.example.org.", 1],
  ["the bare name is last", "www.example.net.a.example.org", "192.0.2.1, www.example.net.", 1],
  ["nothing is found", "none.a.example.org", "NXDOMAIN", 0],
  ["a failure ends the search", "broken.a.example.org", "NXDOMAIN", 0],
  ["only the first domain starts one", "www.example.net.example.org", "NXDOMAIN", 0],
])("%s", async (_, name, expected, successes) => {
  const server = await start();
  expect(await short(server, name)).toBe(expected);
  expect(await server.metric("coredns_autopath_success_total")).toBe(successes);
});

test("the reply has the client's question, and is not called authentic", async () => {
  const reply = await (await start()).ask("Next.a.example.org");
  expect([reply.qname, reply.ad]).toEqual(["Next.a.example.org.", false]);
  expect(lines(reply.answers)[0]).toBe("Next.a.example.org. 60 IN CNAME next.example.org.");
});

test("other zones are left alone", async () => {
  expect(await short(await start("example.net resolv.conf"), "next.a.example.org")).toBe("NXDOMAIN");
});

test("a pod's search is its own, even with a cache", async () => {
  const objects = [
    namespace("a"),
    namespace("b"),
    pod("a/p", "10.1.0.1"),
    pod("b/p", "10.1.0.2"),
    service("b/web", { clusterIP: "10.96.0.1" }),
  ];
  const { server } = await cluster(objects, "pods verified", "autopath @kubernetes\ncache");
  const ask = (ip) => short(server, "web.b.a.svc.cluster.local", "A", { ip });
  expect(await ask("10.1.0.1")).toBe("10.96.0.1, web.b.svc.cluster.local.");
  expect([await ask("10.1.0.2"), await ask("10.1.0.3")]).toEqual(["NXDOMAIN", "NXDOMAIN"]);
});

test.each([
  ["", /expected a resolv.conf/],
  ["empty", /names no domains/],
  ["@kubernetes", /no plugin "kubernetes"/],
])("autopath %s is refused", async (args, error) => {
  await expect(start(args)).rejects.toThrow(error);
});
