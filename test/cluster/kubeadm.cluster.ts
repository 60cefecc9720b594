import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { CoreV1Api, KubeConfig, KubernetesObjectApi } from "@kubernetes/client-node";
import { Rcode } from "coredns-ts/dns";
import { loadAll } from "js-yaml";
import { expect, onTestFinished, test } from "vitest";
import { folderWith } from "../support/folder.ts";
import { page } from "../support/http.ts";
import { corefileFor, endpoint, eventually, namespace, service, slice } from "../support/kubernetes.ts";
import { corednsServing, freePort } from "../support/processes.ts";
import { filesIn, read } from "../support/repository.ts";
import { serve, upstream } from "../support/servers.ts";
import { dig } from "../support/tools.ts";

const { TEST_KUBECONFIG } = process.env;
if (!TEST_KUBECONFIG) throw new Error("set TEST_KUBECONFIG to the kubeconfig of a cluster that is meant for tests");
const admin = new KubeConfig();
admin.loadFromFile(TEST_KUBECONFIG);
const objects = KubernetesObjectApi.makeApiClient(admin);

const MANIFESTS = filesIn(["examples/kubernetes"], /\.yaml$/)
  .map(read)
  .join("---\n");

async function create(object) {
  const created = await objects.create(object);
  onTestFinished(() => objects.delete(object).catch(() => {}));
  return created;
}

/** The example's account and role under a new name, in a namespace of that name, and a kubeconfig with those rights. */
async function exampleAccount() {
  const name = `coredns-test-${randomBytes(4).toString("hex")}`;
  await create(namespace(name, { test: name }));
  for (const object of loadAll(read("examples/kubernetes/rbac.yaml").replace(/coredns-ts|kube-system/g, name))) {
    await create(object);
  }
  const request = { name, namespace: name, body: { spec: { audiences: [] } } };
  const { status } = await admin.makeApiClient(CoreV1Api).createNamespacedServiceAccountToken(request);
  const account = new KubeConfig();
  account.loadFromClusterAndUser(admin.getCurrentCluster(), { name, token: status.token });
  await expect(account.makeApiClient(CoreV1Api).listSecretForAllNamespaces()).rejects.toMatchObject({ code: 403 });
  return { name, kubeconfig: join(folderWith({ kubeconfig: account.exportConfig() }), "kubeconfig") };
}

test.each(loadAll(MANIFESTS))("the API server accepts the example's $kind", async (object) => {
  expect((await objects.create(object, undefined, "All")).metadata.uid).toBeTruthy();
});

test("kubeadm's Corefile serves the cluster with the example's rights", async () => {
  const { name, kubeconfig } = await exampleAccount();
  const web = await create(service(`${name}/web`, {}));
  const outside = await upstream((query) =>
    query.name === "www.example.org." ? { answers: ["www.example.org. 60 IN A 192.0.2.1"] } : { rcode: Rcode.NXDOMAIN },
  );
  const port = await freePort();
  const Corefile = loadAll(MANIFESTS)
    .find(({ kind }) => kind === "ConfigMap")
    .data.Corefile.replace(".:53", `.:${port}`)
    .replace("/etc/resolv.conf", outside.address)
    .replace("pods insecure", `pods insecure\nkubeconfig ${kubeconfig}`);
  const program = await corednsServing(folderWith({ Corefile }));
  const answer = (...question) =>
    expect.poll(async () => (await dig(port, "+short", ...question)).trim(), { timeout: 30_000 });
  const zone = `${name}.svc.cluster.local.`;

  await answer(`web.${zone}`).toBe(web.spec.clusterIP);
  await answer("-x", web.spec.clusterIP).toBe(`web.${zone}`);
  await answer(`_http._tcp.web.${zone}`, "SRV").toBe(`0 100 80 web.${zone}`);
  await answer(`10-1-2-3.${name}.pod.cluster.local`).toBe("10.1.2.3");
  expect((await page(8181, "/ready")).status).toBe(200);
  expect((await page(8080, "/health")).status).toBe(200);

  await create(service(`${name}/out`, { type: "ExternalName", externalName: "www.example.org" }));
  await answer(`out.${zone}`).toBe("www.example.org.\n192.0.2.1");
  await create(service(`${name}/db`, { clusterIP: "None" }));
  const unready = endpoint("10.1.0.2", { conditions: { ready: false } });
  await create(slice(`${name}/db`, [endpoint("10.1.0.1", { hostname: "db-0" }), unready]));
  await answer(`db.${zone}`).toBe("10.1.0.1");
  await answer("-x", "10.1.0.1").toBe(`db-0.db.${zone}`);
  await objects.delete(web);
  await answer(`web.${zone}`).toBe("");
  expect(await dig(port, `web.${zone}`)).toContain("status: NXDOMAIN");

  expect((await page(9153, "/metrics")).body).toMatch(/^coredns_kubernetes_rest_client_requests_total\{.*code="200"/m);
  expect(program.output).not.toMatch(/\[(WARNING|ERROR)\]/);
});

test("the API server applies the selectors, and the example's rights cover pods", async () => {
  const { name, kubeconfig } = await exampleAccount();
  await create(service(`${name}/hidden`, {}));
  const shown = await create(service(`${name}/shown`, {}, { tier: "a" }));
  const options = `kubeconfig ${kubeconfig}\npods verified\nlabels tier in (a, b),!x\nnamespace_labels test=${name}`;
  const server = await serve(corefileFor({ url: "http://127.0.0.1:1" }, options));
  await eventually(server, `shown.${name}.svc.cluster.local`).toBe(shown.spec.clusterIP);
  await eventually(server, `hidden.${name}.svc.cluster.local`).toBe("NXDOMAIN");
  await eventually(server, "default.svc.cluster.local").toBe("NXDOMAIN");
});
