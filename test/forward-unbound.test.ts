import { join } from "node:path";
import { expect, test } from "vitest";
import { folderWith } from "./support/folder.ts";
import { corednsServing, freePort, launch } from "./support/processes.ts";
import { dig, missing } from "./support/tools.ts";

const MANY = Array.from({ length: 100 }, (_, i) => `local-data: "many.example.org. 300 A 192.0.2.${i}"`);

/** Its root zone refuses, so it answers from its local data alone. */
async function unbound() {
  const port = await freePort();
  const conf = `server:
    interface: 127.0.0.1
    port: ${port}
    do-ip6: no
    username: ""
    chroot: ""
    directory: "."
    pidfile: ""
    use-syslog: no
    do-not-query-address: 0.0.0.0/0
    identity: "upstream"
    local-zone: "." refuse
    local-zone: "example.org." static
    local-data: "www.example.org. 300 A 192.0.2.1"
    ${MANY.join("\n")}
`;
  const folder = folderWith({ "unbound.conf": conf });
  await launch("unbound", ["-d", "-c", join(folder, "unbound.conf")], { cwd: folder }).listening(port);
  return port;
}

test.skipIf(missing("dig", "unbound")).each(["forward", "proxy"])("dig reaches Unbound through %s", async (plugin) => {
  const [port, dead, upstream] = [await freePort(), await freePort(), await unbound()];
  const Corefile = `.:${port} {
    bind 127.0.0.1
    ${plugin} . 127.0.0.1:${dead} 127.0.0.1:${upstream} {
      policy sequential
    }
  }`;
  const server = await corednsServing(folderWith({ Corefile }));

  for (const proto of ["+notcp", "+tcp"]) {
    expect(await dig(port, proto, "WwW.example.org")).toMatch(/^WwW\.example\.org\.\s+300\s+IN\s+A\s+192\.0\.2\.1$/m);
  }
  expect(await dig(port, "no.example.org")).toContain("status: NXDOMAIN");
  expect(await dig(port, "+short", "CH", "TXT", "id.server")).toBe('"upstream"\n');
  expect(await dig(port, "+ignore", "many.example.org")).toMatch(/flags:[^;]* tc/);
  expect(await dig(port, "many.example.org")).toContain("ANSWER: 100,");

  server.child.kill("SIGTERM");
  expect(await server.exited).toBe(0);
});
