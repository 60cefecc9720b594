import { execFile } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { parseZone, Rcode, Type } from "coredns-ts/dns";
import { expect, test } from "vitest";
import { folderWith } from "../../test/support/folder.ts";
import { serve } from "../../test/support/servers.ts";
import { missing } from "../../test/support/tools.ts";

const ZONE = `$ORIGIN example.org.
$TTL 300
@ SOA ns admin 1 7200 3600 86400 60
@ NS ns
ns A 192.0.2.53
a.ent A 192.0.2.1
*.w A 192.0.2.2
m.w A 192.0.2.3
*.alias CNAME x.w
dangling CNAME none
old DNAME ent
plain.deep NS ns.example.net.
`;

// Each is a question, and whether its answer starts with a denial.
const QUESTIONS = [
  ["ns A", false],
  ["ns MX", true],
  ["ent A", true],
  ["None A", true],
  ["zz.y.ent A", true],
  ["a.z.w A", false],
  ["z.w MX", true],
  ["a.alias A", false],
  ["dangling A", false],
  ["a.old A", false],
  ["plain.deep DS", true],
];

test.skipIf(missing("dnssec-signzone") || missing("delv")).each([
  ["NSEC", [], Type.NSEC],
  ["NSEC3", ["-3", "ab12", "-H", "2"], Type.NSEC3],
  ["NSEC3 with opt-out", ["-3", "-", "-H", "0", "-A"], Type.NSEC3],
])("delv accepts the answers of a zone with %s", { timeout: 60_000 }, async (_, flags, proof) => {
  const cwd = folderWith({ db: ZONE });
  const run = (command, ...args) => promisify(execFile)(command, args, { cwd });
  const key = (await run("dnssec-keygen", "-a", "ED25519", "-f", "KSK", "example.org")).stdout.trim();
  await run("dnssec-signzone", "-S", "-z", ...flags, "-o", "example.org", "db");
  const [dnskey] = parseZone(`$TTL 1\n${readFileSync(join(cwd, `${key}.key`))}`);
  const anchor = `example.org. static-key 257 3 15 "${dnskey.rdata.toString("base64", 4)}"`;
  writeFileSync(join(cwd, "anchor"), `trust-anchors { ${anchor}; };`);
  const server = await serve(`example.org {\nbind 127.0.0.1\nfile ${cwd}/db.signed\n}`, { listen: true });

  for (const [question, isDenial] of QUESTIONS) {
    const [name, type] = question.split(" ");
    const options = ["@127.0.0.1", "-p", String(server.port), "-a", "anchor", "+root=example.org"];
    const { stdout, stderr } = await run("delv", ...options, `${name}.example.org`, type);
    // Opt-out proves nothing about the names in a gap, so a wildcard's answer is accepted as insecure.
    const isInsecure = flags.includes("-A") && /\.(w|alias)$/.test(name);
    const verdict = isDenial ? /negative response, fully validated/ : /^; fully validated/;
    expect(stderr, question).toMatch(/^(;; resolution failed: ncache \w+\n)?$/);
    expect(stdout, question).toMatch(isInsecure ? /unsigned answer|fully validated/ : verdict);
  }
  const referral = await server.ask("x.plain.deep.example.org", "A", { edns: { do: true } });
  expect([referral.aa, referral.hasAuthority(Type.NS), referral.hasAuthority(proof)]).toEqual([false, true, true]);
  const { name } = referral.authorities.find(({ type }) => type === proof);
  if (proof === Type.NSEC3) expect((await server.ask(name, "NSEC3")).rcode).toBe(Rcode.NXDOMAIN);
  expect((await server.ask("none.example.org")).authorityCount).toBe(1);
});
