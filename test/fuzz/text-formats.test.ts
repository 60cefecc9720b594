import { isIP } from "node:net";
import { ConfigError } from "coredns-ts";
import { encodeName, ParseError, parseResolvConf, RR, SigningKey } from "coredns-ts/dns";
import fc from "fast-check";
import { expect, test } from "vitest";
import { Rules } from "../../plugin/blocklist/rules.ts";
import { HostsTable } from "../../plugin/hosts/table.ts";
import { Weights } from "../../plugin/loadbalance/weights.ts";
import { parseCertificates } from "../../plugin/pkg/pem.ts";
import { atOnce } from "../../plugin/pkg/zone/slices.ts";
import { readSecrets } from "../../plugin/tsig/secrets-file.ts";
import { certificates } from "../support/certificates.ts";
import { damagedText, runs, unlessRefused } from "./damage.ts";

const check = (count, text, holds) => fc.assert(fc.asyncProperty(text, holds), runs(count));

test("any resolv.conf gives addresses, names and numbers that can be used", async () => {
  const sound = "nameserver 192.0.2.1\nnameserver fe80::1%eth0\nsearch a.example.org é.net\noptions ndots:5 timeout:2";
  await check(1000, damagedText(sound), async (text) => {
    const { nameservers, search, ndots, timeout } = parseResolvConf(text);
    expect(nameservers.filter((address) => !isIP(address))).toEqual([]);
    for (const name of search) expect(encodeName(name).length).toBeGreaterThan(1);
    expect(ndots >= 0 && ndots <= 15 && timeout >= 1000 && timeout <= 30_000).toBe(true);
  });
});

test("any hosts file gives names that can be sent, and that lead back to their address", async () => {
  const address = Buffer.of(192, 0, 2, 1);
  await check(500, damagedText("192.0.2.1 a.example.org bücher.example.org *.b # c\n::1%lo d"), async (text) => {
    const table = new HostsTable(true);
    for (const line of text.split("\n")) table.addLine(line);
    atOnce(table.finish());
    for (const name of table.namesOf(address)) {
      expect(encodeName(name).length).toBe(name.length + 1);
      expect(table.addressesOf(name)).toContainEqual(address);
    }
  });
});

test("any weight file gives weights from 1 to 255, or a ConfigError and the weights from before", async () => {
  const record = RR.parse("www.example.org. A 192.0.2.1");
  await check(1000, damagedText("www.example.org # a\n192.0.2.1 3\n2001:db8::1 255\n"), async (text) => {
    const weights = new Weights();
    weights.load("weights", "www.example.org\n192.0.2.1 77");
    const loaded = await unlessRefused(ConfigError, () => weights.load("weights", text) ?? true);
    if (loaded) expect(weights.of(record) >= 1 && weights.of(record) <= 255).toBe(true);
    else expect(weights.of(record)).toBe(77);
  });
});

test("any file of TSIG keys is read, or refused with its line", async () => {
  const sound = '/* a */ key "k." {\n algorithm hmac-sha256; // b\n secret "c2VjcmV0";\n};\n';
  await check(1000, damagedText(sound), async (text) => {
    try {
      readSecrets("keys", text, () => {});
    } catch (error) {
      expect(error.message).toMatch(/^keys:\d+: (expected |key ".*": it has no secret)/s);
    }
  });
});

test("a damaged pair of DNSSEC keys gives a ParseError, or a key that can be written and read again", async () => {
  const sound = SigningKey.generate("example.org");
  const [open, secret] = [String(sound.record), sound.privateText()];
  const pairs = fc.oneof(
    fc.tuple(damagedText(open), fc.constant(secret)),
    fc.tuple(fc.constant(open), damagedText(secret)),
  );
  await check(300, pairs, async ([publicText, privateText]) => {
    const key = await unlessRefused(ParseError, () => SigningKey.parse(RR.parse(publicText), privateText));
    if (key) expect(SigningKey.parse(key.record, key.privateText()).tag).toBe(key.tag);
  });
});

test("a damaged certificate file gives certificates, or an error of ours", async () => {
  await check(200, damagedText(certificates()["server.pem"] + certificates()["ca.pem"]), async (text) => {
    const chain = await unlessRefused(Error, () => parseCertificates(text, "cert.pem"));
    expect(chain?.length).not.toBe(0);
  });
});

test("no line of a block list is a fault, or undoes a rule before it, or blocks a name that it does not hold", async () => {
  const lists = [
    "0.0.0.0 a.example.net b.example.net # c\n*.d.example.net\né.example.net",
    "[Adblock]\n||a.example.net^$important\n@@|b.example.net|\nexample.net##.c\n/d+/",
    "$ORIGIN rpz.\n@ 60 SOA a b ( 1 2\n3 4 5 )\na.example.net CNAME .\n*.b.example.net.rpz. IN CNAME rpz-passthru.",
  ];
  await check(1000, damagedText(...lists), async (text) => {
    const rules = new Rules();
    for (const line of ["ads.test", ...text.split("\n")]) expect(`${rules.addLine(line) ?? ""}`).not.toMatch(/\n/);
    atOnce(rules.finish());
    expect([rules.marksOf("ads.test.") > 0, rules.marksOf("other.test.")]).toEqual([true, 0]);
  });
});
