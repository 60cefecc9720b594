import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { folderWith } from "./support/folder.ts";
import { COREDNS, corednsServing, freePort, launch } from "./support/processes.ts";
import { ROOT, read } from "./support/repository.ts";
import { upstream } from "./support/servers.ts";
import { dig, missing, run } from "./support/tools.ts";

test.skipIf(missing("promtool")).each([
  ["check", "alerts.yml"],
  ["test", "alerts.test.yml"],
])("promtool %s rules accepts %s", async (verb, file) => {
  expect(await run("promtool", [verb, "rules", join(ROOT, "examples", file)])).toContain("SUCCESS");
});

test.skipIf(missing("systemd-analyze"))("systemd finds no fault in the unit", async () => {
  const unit = read("examples/coredns.service").replaceAll("/usr/local/bin/coredns", `${process.execPath} ${COREDNS}`);
  const path = join(folderWith({ "coredns.service": unit }), "coredns.service");
  const program = launch("systemd-analyze", ["verify", path]);
  expect([await program.exited, program.output]).toEqual([0, expect.not.stringContaining("coredns.service")]);
});

test.skipIf(missing("prometheus", "dig"))("Prometheus scrapes every metric that the alerts use", async () => {
  const [dns, metrics, web] = [await freePort(), await freePort(), await freePort()];
  const { address } = await upstream(() => ({}));
  const job = { job_name: "coredns", scrape_interval: "1s", static_configs: [{ targets: [`127.0.0.1:${metrics}`] }] };
  const cwd = folderWith({
    Corefile: `.:${dns} {\n bind 127.0.0.1\n prometheus 127.0.0.1:${metrics}\n forward . ${address}\n}`,
    "prometheus.yml": JSON.stringify({ scrape_configs: [job] }),
  });
  const flags = ["--config.file=prometheus.yml", "--storage.tsdb.path=data", `--web.listen-address=127.0.0.1:${web}`];
  launch("prometheus", flags, { cwd });
  await corednsServing(cwd);
  await dig(dns, "example.org");
  const values = async (query) => {
    const { data } = await (await fetch(`http://127.0.0.1:${web}/api/v1/query?query=${query}`)).json();
    return data.result.map(({ value }) => value[1]);
  };
  const isCounted = async () => expect(await values("coredns_dns_responses_total")).toEqual(["1"]);
  await vi.waitFor(isCounted, { timeout: 25_000, interval: 200 });
  for (const name of read("examples/alerts.yml").match(/coredns_\w+/g))
    expect(await values(name), name).not.toEqual([]);
});
