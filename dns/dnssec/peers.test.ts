import { X509Certificate } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { folderWith } from "../../test/support/folder.ts";
import { upstream } from "../../test/support/servers.ts";
import { missing, run } from "../../test/support/tools.ts";
import {
  Algorithm,
  dsOf,
  parseZone,
  RR,
  readZoneFile,
  SigningKey,
  signRRset,
  Type,
  tlsaMatches,
  tlsaOf,
  typeCode,
  Update,
  verifyRRset,
  verifySig0,
} from "../index.ts";

const ZONE = `$ORIGIN example.org.
$TTL 300
@ SOA NS.example.net. hostmaster 1 7200 1800 86400 300
@ NS NS.example.net.
@ NSEC *.example.org. NS SOA RRSIG NSEC DNSKEY
* MX 20 B.example.net.
* MX 10 a.example.net.
* NSEC example.org. MX RRSIG NSEC
`;
const PLAIN = ZONE.replace(/^.* NSEC .*\n/gm, "");
const SIGNING = ["RSASHA256", "RSASHA512", "ECDSAP256SHA256", "ECDSAP384SHA384", "ED25519"];

function expectValid(path, dnskey) {
  const records = [...readZoneFile(path)];
  const verdicts = records
    .filter((rr) => rr.as("RRSIG"))
    .map((rrsig) => {
      const type = typeCode(rrsig.as("RRSIG").typeCovered);
      return verifyRRset(
        records.filter((rr) => rr.name === rrsig.name && rr.type === type),
        rrsig,
        dnskey,
      );
    });
  expect(verdicts).toEqual(Array(6).fill("valid"));
}

describe.skipIf(missing("ldns-signzone", "dnssec-signzone"))("with ldns and BIND", () => {
  test.each(SIGNING)("they sign with our %s key, and we verify", async (name) => {
    const key = SigningKey.generate("example.org", {
      algorithm: Algorithm[name],
      bits: name.startsWith("RSA") ? 1024 : undefined,
    });
    const cwd = folderWith({ db: `${PLAIN}${key.record.with({ ttl: 300 })}\n` });
    const base = key.write(cwd);
    await run("ldns-signzone", ["-f", "ldns", "db", base], { cwd });
    await run("dnssec-signzone", ["-z", "-n", 1, "-o", "example.org", "-f", "bind", "db", base], { cwd });
    expectValid(join(cwd, "ldns"), key.record);
    expectValid(join(cwd, "bind"), key.record);
    expect(RR.parse(await run("dnssec-dsfromkey", ["-2", `${base}.key`])).equals(dsOf(key.record))).toBe(true);
  });

  test.each(
    SIGNING.flatMap((name) => [
      ["ldns-keygen", name, ["-k"]],
      ["dnssec-keygen", name, ["-f", "KSK"]],
    ]),
  )("we sign with a key from %s for %s, and they verify", async (tool, name, flags) => {
    const cwd = folderWith();
    const size = name.startsWith("RSA") ? ["-b", 1024] : [];
    const base = (await run(tool, ["-a", name, ...size, ...flags, "example.org"], { cwd })).trim();
    const key = SigningKey.read(join(cwd, base));
    expect(key.baseName).toBe(base);
    const records = [...parseZone(ZONE), key.record];
    const sets = new Map(
      records.map(({ name, type }) => [name + type, records.filter((rr) => rr.name === name && rr.type === type)]),
    );
    writeFileSync(
      join(cwd, "db"),
      `${[...records, ...[...sets.values()].map((set) => signRRset(set, key))].join("\n")}\n`,
    );
    expect(await run("ldns-verify-zone", ["db"], { cwd })).toContain("verified and complete");
    await run("dnssec-verify", ["-z", "-o", "example.org", "db"], { cwd });
  });

  test("we verify RSASHA1", async () => {
    const cwd = folderWith({ db: PLAIN });
    const base = (await run("ldns-keygen", ["-a", "RSASHA1", "-b", 1024, "-k", "example.org"], { cwd })).trim();
    await run("ldns-signzone", ["db", base], { cwd });
    expectValid(join(cwd, "db.signed"), readFileSync(join(cwd, `${base}.key`), "utf8"));
  });
});

test.skipIf(missing("nsupdate"))("nsupdate builds the update that we do, and its SIG(0) holds", async () => {
  let received;
  const server = await upstream((query) => {
    received = query;
    return query.reply();
  });
  const key = SigningKey.generate("host.example.org", { role: "host" });
  const cwd = folderWith({
    script: `server 127.0.0.1 ${server.port}
zone example.org
prereq yxdomain a.example.org
prereq nxdomain b.example.org
prereq yxrrset a.example.org A
prereq nxrrset a.example.org MX
prereq yxrrset a.example.org A 192.0.2.1
update add b.example.org 60 A 192.0.2.2
update delete a.example.org A 192.0.2.1
update delete a.example.org TXT
update delete c.example.org
send
`,
  });
  await run("nsupdate", ["-k", `${key.write(cwd)}.private`, "script"], { cwd });
  const ours = new Update("example.org")
    .requirePresent("a.example.org")
    .requireAbsent("b.example.org")
    .requirePresent("a.example.org", Type.A)
    .requireAbsent("a.example.org", Type.MX)
    .requireExactly("a.example.org. A 192.0.2.1")
    .add("b.example.org. 60 A 192.0.2.2")
    .delete("a.example.org. A 192.0.2.1")
    .deleteAll("a.example.org", Type.TXT)
    .deleteAll("c.example.org")
    .toMsg({ id: received.id });
  expect(String(ours)).toBe(String(received.with({ additionals: [] })));
  expect(verifySig0(received, key.record)).toBe("valid");
});

test.skipIf(missing("openssl", "ldns-dane"))("TLSA records are those of ldns-dane", async () => {
  const cwd = folderWith();
  await run(
    "openssl",
    ["req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", "/CN=example.org", "-keyout", "key", "-out", "pem"],
    { cwd },
  );
  const certificate = new X509Certificate(readFileSync(join(cwd, "pem")));
  for (const [selector, matchingType] of [
    [0, 0],
    [0, 2],
    [1, 1],
  ]) {
    const theirs = RR.parse(
      await run(
        "ldns-dane",
        [
          "-n",
          "-a",
          "127.0.0.1",
          "-r",
          "127.0.0.1",
          "-c",
          "pem",
          "create",
          "example.org",
          443,
          3,
          selector,
          matchingType,
        ],
        { cwd },
      ),
    );
    expect(tlsaOf("_443._tcp.example.org", certificate, { selector, matchingType }).equals(theirs)).toBe(true);
    expect(tlsaMatches(theirs, certificate)).toBe(true);
  }
  expect(tlsaMatches("example.org. TLSA 3 1 1 00", certificate)).toBe(false);
});
