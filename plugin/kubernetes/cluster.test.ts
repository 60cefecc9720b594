import { writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { certificateFolder, certificates } from "../../test/support/certificates.ts";
import { folderWith } from "../../test/support/folder.ts";
import {
  cluster,
  corefileFor,
  endpoint,
  eventually,
  fakeApi,
  namespace,
  service,
  short,
  slice,
} from "../../test/support/kubernetes.ts";
import { serve } from "../../test/support/servers.ts";
import { gate } from "../../test/support/sockets.ts";
import { missing } from "../../test/support/tools.ts";
import { atEndpoint, inCluster } from "./api/access.ts";
import { ApiClient } from "./api/client.ts";
import { LineReader, ListReader, MAX_OBJECT_BYTES } from "./api/json-stream.ts";
import { retryDelay } from "./api/reflector.ts";
import { isSelector } from "./api/selector.ts";

const named = (name) => `${name}.prod.svc.cluster.local`;
const [a, b, c] = ["a", "b", "c"].map((name, i) => service(`prod/${name}`, { clusterIP: `10.96.0.${i + 1}` }));
const OBJECTS = [namespace("prod"), a, b];
const lists = (api) =>
  api.requests.filter((url) => url.pathname.endsWith("/services") && !url.searchParams.has("watch"));
const watching = (api) => api.until(() => api.watches.size === 3);
const serverTls = () => ({ cert: certificates()["server.pem"], key: certificates()["server.key"] });

function clientOf(access, patience = undefined) {
  const family = { with: () => ({ observe() {}, inc() {} }) };
  const metrics = { duration: family, throttled: family, requests: family };
  const client = new ApiClient(access, { qps: 0, burst: 1, maxInFlight: 0 }, metrics, patience);
  onTestFinished(() => client.close());
  return client;
}

function kubeconfig(api, user) {
  return `current-context: x\ncontexts: [{name: x, context: {cluster: c, user: u}}]
clusters: [{name: c, cluster: {server: "${api.url}", certificate-authority: ca.pem}}]\nusers: [{name: u, user: ${user}}]`;
}

test("it fails until the first sync, which the cache does not outlast", async () => {
  const api = await fakeApi(OBJECTS);
  const { open, opened } = gate();
  api.intercept = (url) => (url.pathname.endsWith("slices") ? opened : undefined);
  const server = await serve(corefileFor(api, "startup_timeout 0s", "cache"));
  expect(await short(server, named("a"))).toBe("SERVFAIL");
  expect(await short(server, named("none"))).toBe("SERVFAIL");
  open();
  await watching(api);
  expect(await short(server, named("a"))).toBe("10.96.0.1");
});

test("a dropped watch goes on from its version, with no list", async () => {
  const { api, server } = await cluster(OBJECTS);
  await watching(api);
  api.dropWatches();
  api.delete(a);
  await eventually(server, named("a")).toBe("NXDOMAIN");
  expect(lists(api)).toHaveLength(1);
});

test("after 410 Gone it lists in pages, and answers all the while", async () => {
  const { api, server } = await cluster(OBJECTS);
  await watching(api);
  const { open, opened } = gate();
  api.pageSize = 1;
  api.intercept = (url) => (url.searchParams.has("continue") ? opened : undefined);
  api.dropWatches();
  api.delete(a);
  api.put(c);
  api.compact();
  await api.until(() => lists(api).length === 3);
  expect([await short(server, named("a")), await short(server, named("b"))]).toEqual(["10.96.0.1", "10.96.0.2"]);
  open();
  await eventually(server, named("a")).toBe("NXDOMAIN");
  expect(await short(server, named("c"))).toBe("10.96.0.3");
});

test("it serves what it knows while the API server is down, also across a reload", async () => {
  const { api, server } = await cluster(OBJECTS, "", "cache");
  await api.stop();
  await server.logged(/WARNING.*Reading \/api\/v1\/services/);
  await server.reload();
  expect(await short(server, named("a"))).toBe("10.96.0.1");
  api.delete(a);
  await api.start();
  await eventually(server, named("a")).toBe("NXDOMAIN");
  expect(lists(api)).toHaveLength(1);
});

test.each(["{not json", "{}"])("after the unreadable event %s it lists again", async (line) => {
  const { api, server } = await cluster(OBJECTS);
  await watching(api);
  for (const { response } of api.watches) response.write(`${line}\n`);
  api.delete(a);
  await eventually(server, named("a")).toBe("NXDOMAIN");
  expect(lists(api)).toHaveLength(2);
});

test("a malformed object spoils no other", async () => {
  const { server } = await cluster([service("prod/bad", { type: "ExternalName", externalName: "a..b" }), ...OBJECTS]);
  await server.logged(/Leaving out bad.prod/);
  expect(await short(server, named("a"))).toBe("10.96.0.1");
});

test("it counts requests, waits for the rate limit, and times changes", async () => {
  const { api, server } = await cluster(
    [...OBJECTS, service("prod/h", { clusterIP: "None" })],
    "apiserver_qps 20\napiserver_burst 1\napiserver_max_inflight 1",
  );
  await watching(api);
  const object = slice("prod/h", [endpoint("10.1.0.1")]);
  const annotations = { "endpoints.kubernetes.io/last-change-trigger-time": new Date(Date.now() - 4000).toISOString() };
  api.put({ ...object, metadata: { ...object.metadata, annotations } });
  await eventually(server, named("h")).toBe("10.1.0.1");
  const metric = (name, labels) => server.metric(`coredns_kubernetes_${name}`, labels);
  expect(
    await metric("dns_programming_duration_seconds_sum", { service_kind: "headless_with_selector" }),
  ).toBeGreaterThanOrEqual(4);
  expect(await metric("rest_client_requests_total", { code: "200", method: "GET" })).toBeGreaterThanOrEqual(4);
  expect(await metric("rest_client_rate_limiter_duration_seconds_sum")).toBeGreaterThan(0.1);
});

test.skipIf(missing("openssl")).each([
  ["a token", "{token: one}"],
  ["a token file", "{tokenFile: token}"],
  ["a credential plugin", `{exec: {command: echo, args: ['{"status":{"token":"one"}}']}}`],
])("a kubeconfig with %s connects", async (_, user) => {
  const api = await fakeApi(OBJECTS, serverTls());
  api.token = "one";
  const folder = certificateFolder({ token: "one\n", config: kubeconfig(api, user) });
  const server = await serve(corefileFor({ url: "http://127.0.0.1:1" }, `kubeconfig ${join(folder, "config")}`));
  expect(await short(server, named("a"))).toBe("10.96.0.1");
});

test.skipIf(missing("openssl")).each([
  ["in files", () => "{client-certificate: client.pem, client-key: client.key}"],
  ["in one file with its key, as a kubelet has it", () => "{client-certificate: both.pem, client-key: both.pem}"],
  ["inline", (data) => `{client-certificate-data: ${data("client.pem")}, client-key-data: ${data("client.key")}}`],
  ["from a credential plugin", (_, folder) => `{exec: {command: cat, args: ["${join(folder, "status")}"]}}`],
])("a kubeconfig with a client certificate %s connects", async (_, userOf) => {
  const { "client.pem": cert, "client.key": key, "ca.pem": ca } = certificates();
  const api = await fakeApi(OBJECTS, { ...serverTls(), ca, requestCert: true });
  const status = JSON.stringify({ status: { clientCertificateData: cert, clientKeyData: key } });
  const folder = certificateFolder({ "both.pem": cert + key, status });
  const user = userOf((file) => btoa(certificates()[file]), folder);
  writeFileSync(join(folder, "config"), kubeconfig(api, user));
  const server = await serve(corefileFor(api, `kubeconfig ${join(folder, "config")}`));
  expect(await short(server, named("a"))).toBe("10.96.0.1");
});

test.skipIf(missing("openssl"))("a kubeconfig's client certificate is read again as it rotates", async () => {
  const api = await fakeApi(OBJECTS, { ...serverTls(), ca: certificates()["ca.pem"], requestCert: true });
  const pairOf = (name) => certificates()[`${name}.pem`] + certificates()[`${name}.key`];
  const config = kubeconfig(api, "{client-certificate: both.pem, client-key: both.pem}");
  const folder = certificateFolder({ "both.pem": pairOf("stranger"), config });
  const server = await serve(corefileFor(api, `kubeconfig ${join(folder, "config")}\nstartup_timeout 0s`));
  await server.logged(/WARNING.*Reading .* failed/);
  expect(await short(server, named("a"))).toBe("SERVFAIL");
  writeFileSync(join(folder, "both.pem"), pairOf("client"));
  await eventually(server, named("a")).toBe("10.96.0.1");
});

test.skipIf(missing("openssl")).each([
  ["{client-certificate: client.pem}", "ca.pem", /the user "u" has a client certificate but no key/],
  ["{client-key: client.key}", "ca.pem", /the user "u" has a client key but no certificate/],
  [
    "{client-certificate: client.pem, client-key: server.key}",
    "ca.pem",
    /server\.key is not the key of .* client\.pem/,
  ],
  ["{client-certificate: gone.pem, client-key: client.key}", "ca.pem", /gone\.pem/],
  [
    "{client-certificate-data: AAAA, client-key: client.key}",
    "ca.pem",
    /"client-certificate-data" holds no certificate/,
  ],
  ["{token: one}", "ca.key", /ca\.key holds no certificate/],
])("a kubeconfig with the user %s and the authority %s is refused", async (user, ca, error) => {
  const api = { url: "https://127.0.0.1:1" };
  const folder = certificateFolder({ config: kubeconfig(api, user).replace("ca.pem", ca) });
  const options = `kubeconfig ${join(folder, "config")}\nstartup_timeout 0s`;
  await expect(serve(corefileFor(api, options))).rejects.toThrow(error);
});

test.skipIf(missing("openssl"))("tls presents a certificate, and checks the server's", async () => {
  const api = await fakeApi(OBJECTS, { ...serverTls(), ca: certificates()["ca.pem"], requestCert: true });
  const root = `root ${certificateFolder()}`;
  expect(await short(await serve(corefileFor(api, "tls client.pem client.key ca.pem", root)), named("a"))).toBe(
    "10.96.0.1",
  );
  const wary = await serve(corefileFor(api, "tls client.pem client.key other-ca.pem\nstartup_timeout 0s", root));
  await wary.logged(/failed.*certificate/);
  const confused = serve(corefileFor(api, "tls client.pem client.key ca.key\nstartup_timeout 0s", root));
  await expect(confused).rejects.toThrow(/ca\.key holds no certificate/);
});

test.each([
  ["users: [{token: secret", /cannot use .*: line \d+: (?!.*secret)/],
  ["current-context: prod\ncontexts: [{name: prd, context: {cluster: c}}]", /no context "prod"; did you mean "prd"/],
  [kubeconfig({ url: "https://127.0.0.1:1" }, "{auth-provider: {name: gcp}}"), /auth-provider "gcp" is not supported/],
])("a wrong kubeconfig is refused: %#", async (config, error) => {
  const option = `kubeconfig ${join(folderWith({ config }), "config")}`;
  await expect(serve(corefileFor({ url: "http://127.0.0.1:1" }, option))).rejects.toThrow(error);
});

test.skipIf(missing("openssl"))("in a cluster, the token is read again as it rotates", async () => {
  const api = await fakeApi(OBJECTS, serverTls());
  const folder = folderWith({ "ca.crt": certificates()["ca.pem"], token: "one" });
  const client = clientOf(
    inCluster({ KUBERNETES_SERVICE_HOST: "127.0.0.1", KUBERNETES_SERVICE_PORT: `${api.port}` }, folder),
  );
  api.token = "two";
  await expect(client.get("/api/v1/services")).rejects.toThrow("status 401");
  writeFileSync(join(folder, "token"), "two");
  expect((await client.get("/api/v1/services")).items).toHaveLength(2);
  expect(() => inCluster({}, folder).server()).toThrow(/outside a cluster, add "kubeconfig/);
});

test("a silent watch, and a server that never responds, are given up", async () => {
  const api = await fakeApi();
  const access = atEndpoint(new URL(api.url), undefined);
  const query = { watch: "true", resourceVersion: "1", timeoutSeconds: "60" };
  await expect(
    clientOf(access, { response: 25_000, silence: 20 }).stream("/api/v1/pods", query).next(),
  ).rejects.toThrow("silent");
  api.intercept = () => gate().opened;
  await expect(clientOf(access, { response: 20, silence: 25_000 }).get("/api/v1/pods")).rejects.toThrow("timed out");
});

test("retries back off to a limit, with jitter", () => {
  expect(retryDelay(0)).toBeLessThan(retryDelay(2));
  expect(retryDelay(5000)).toBeLessThanOrEqual(15_000);
  expect(retryDelay(5000)).not.toBe(retryDelay(5000));
});

test("a list is read the same however it is cut", () => {
  const items = fc.array(fc.record({ value: fc.jsonValue({ maxDepth: 2 }), text: fc.constant('é\\"}]') }), {
    maxLength: 4,
  });
  fc.assert(
    fc.property(items, fc.integer({ min: 1, max: 40 }), (sent, size) => {
      const bytes = Buffer.from(
        JSON.stringify({ kind: "[", items: sent, metadata: { continue: "{" } }, null, size % 2),
      );
      const reader = new ListReader();
      const read = [];
      for (let at = 0; at < bytes.length; at += size) read.push(...reader.read(bytes.subarray(at, at + size)));
      expect(JSON.stringify(read)).toBe(JSON.stringify(sent));
      expect(reader.end()).toEqual({ kind: "[", items: [], metadata: { continue: "{" } });
    }),
  );
});

test("a line of a watch is bounded", () => {
  expect(() => [...new LineReader().read(Buffer.alloc(MAX_OBJECT_BYTES + 1, "x"))]).toThrow("more than 16 MiB");
});

test.each([
  ["environment in (staging, qa),application=nginx", true],
  ["!example.org/a, b != c,d,e notin (f)", true],
  ["a=b,", false],
  ["a b", false],
])("the selector %j is valid: %s", (text, isValid) => {
  expect(isSelector(text)).toBe(isValid);
});
