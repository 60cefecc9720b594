import { join } from "node:path";
import { expect, test } from "vitest";
import { certificateFolder, SERVER_NAME } from "./support/certificates.ts";
import { folderWith } from "./support/folder.ts";
import { corednsServing, freePort, launch } from "./support/processes.ts";
import { dig, missing } from "./support/tools.ts";

const MANY = Array.from({ length: 100 }, (_, i) => `local-data: "many.example.org. 300 A 192.0.2.${i}"`);

/** Its root zone refuses, so it answers from its local data alone. */
async function unbound(encrypted = "") {
  const port = await freePort();
  const conf = `server:
    interface: 127.0.0.1
    port: ${port}
    ${encrypted && `${encrypted}-port: ${port}`}
    tls-service-key: server.key
    tls-service-pem: server.pem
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
  const folder = certificateFolder({ "unbound.conf": conf });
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

test.skipIf(missing("dig", "unbound")).each([
  ["forward", "tls", ""],
  ["forward", "https", ""],
  ["forward", "https", "doh_method GET"],
  ["proxy", "tls", ""],
])("dig reaches Unbound through %s and %s:// %s", async (plugin, scheme, option) => {
  const [port, upstream] = [await freePort(), await unbound(scheme)];
  const Corefile = `.:${port} {
    bind 127.0.0.1
    ${plugin} example.org ${scheme}://127.0.0.1%${SERVER_NAME}:${upstream} {
      read_timeout 20s
      ${option}
    }
    ${plugin} example.net ${scheme}://127.0.0.1%wrong.example.org:${upstream}
  }`;
  const env = { SSL_CERT_FILE: "ca.pem", NODE_TLS_REJECT_UNAUTHORIZED: "0" };
  const server = await corednsServing(certificateFolder({ Corefile }), [], env);

  expect(await dig(port, "WwW.example.org")).toMatch(/^WwW\.example\.org\.\s+300\s+IN\s+A\s+192\.0\.2\.1$/m);
  expect(await dig(port, "+ignore", "many.example.org")).toMatch(/flags:[^;]* tc/);
  expect(await dig(port, "many.example.org")).toContain("ANSWER: 100,");
  expect(await dig(port, "example.net")).toContain("status: SERVFAIL");
  await server.printed(/WARNING.*wrong.example.org. is not in the cert's altnames/);

  server.child.kill("SIGTERM");
  expect(await server.exited).toBe(0);
});
