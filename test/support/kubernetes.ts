import { expect, onTestFinished } from "vitest";
import { FakeApi } from "../../bench/kubernetes/fake-api.ts";
import { freePort } from "./processes.ts";
import { serve } from "./servers.ts";

export * from "../../bench/kubernetes/objects.ts";

/** A fake API server that has these objects, and stops when the test ends. */
export async function fakeApi(objects = [], tls = undefined) {
  const api = new FakeApi(tls);
  api.put(...objects);
  await api.start(await freePort());
  onTestFinished(() => api.stop());
  return api;
}

/** A Corefile with `kubernetes` on this API server, these options, and other plugins beside it. */
export function corefileFor(api, options = "", others = "", zones = "cluster.local in-addr.arpa ip6.arpa") {
  return `. {\nkubernetes ${zones} {\nendpoint ${api.url}\nstartup_timeout 25s\n${options}\n}\n${others}\n}`;
}

/** A fake API server with these objects, and a DNS server that has listed them. */
export async function cluster(objects, options = "", others = "", serveOptions = undefined) {
  const api = await fakeApi(objects);
  return { api, server: await serve(corefileFor(api, options, others), serveOptions) };
}

/** The data of the answers, sorted, or the rcode if there are none. */
export async function short(server, name, type = "A", options = undefined) {
  const { rcode, answers } = await server.ask(name, type, options);
  const data = answers.map((record) => record.dataText).sort();
  return data.join(", ") || ["NODATA", "FORMERR", "SERVFAIL", "NXDOMAIN", "NOTIMP", "REFUSED"][rcode];
}

/** An `expect` of `short` that is tried until it holds: nothing tells a client when a change has arrived. */
export function eventually(server, name, type = "A") {
  return expect.poll(() => short(server, name, type), { timeout: 25_000, interval: 5 });
}
