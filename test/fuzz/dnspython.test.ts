import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { encodeName, Msg, ParseError, parseZone, Type, WireError } from "coredns-ts/dns";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { SAMPLES } from "../../dns/testdata/samples.ts";
import { ROOT } from "../support/repository.ts";
import { missingDnspython, PYTHON } from "../support/tools.ts";
import { damaged, damagedBytes, runs, unlessRefused } from "./damage.ts";

const TYPES = "A AAAA CAA CNAME DNAME DNSKEY DS HINFO HTTPS MX NAPTR NS NSEC PTR SRV SSHFP SVCB TLSA TXT".split(" ");
const sample = fc.constantFrom(...SAMPLES.filter(([type]) => TYPES.includes(type)).map((words) => words.join(" ")));
const owner = fc.constantFrom("@", "www", "*.Www", "a\\.b", "\\000\\255", "a\\ b", "_x.example.org.");

function row({ name, ttl, type, rdata }) {
  return `${encodeName(name).toString("hex")} ${ttl} ${type} ${rdata.toString("hex")}`;
}

/** Sound input must be read by both. Each side lets some damage pass, but what both read they must read alike. */
async function compare(kind, sound, broken, read) {
  const inputs = [...sound, ...broken];
  const options = { input: JSON.stringify(inputs), maxBuffer: 2 ** 28 };
  const theirs = JSON.parse(execFileSync(PYTHON, [join(ROOT, "test/fuzz/dnspython.py"), kind], options));
  let compared = 0;
  for (const [index, input] of inputs.entries()) {
    const ours = (await read(input))?.map(row);
    if (index >= sound.length && !(ours && theirs[index])) continue;
    expect.soft(ours, JSON.stringify(input)).toEqual(theirs[index]);
    compared++;
  }
  expect(compared).toBeGreaterThan(sound.length + broken.length / 50);
}

describe.skipIf(missingDnspython())("dnspython finds the same records", () => {
  test("in messages", async () => {
    const record = fc
      .tuple(owner, sample)
      .map(([name, data]) => [...parseZone(`${name} 60 ${data}`, { origin: "example.org." })][0]);
    const section = fc.array(record, { maxLength: 3 });
    const wires = fc
      .sample(fc.record({ answers: section, authorities: section, additionals: section }), runs(100))
      .map((fields) => Msg.query("www.example.org", Type.A, { id: 1 }).reply(fields).wire);
    const hex = (all) => all.map((wire) => wire.toString("hex"));
    await compare("message", hex(wires), hex(fc.sample(damagedBytes(...wires), runs(1000))), (input) =>
      unlessRefused(WireError, () => {
        const { answers, authorities, additionals } = Msg.parse(Buffer.from(input, "hex"));
        // A Msg shows a TTL as it came. dnspython applies RFC 2181, section 8, as it reads.
        return [...answers, ...authorities, ...additionals].map((rr) => (rr.ttl < 2 ** 31 ? rr : rr.with({ ttl: 0 })));
      }),
    );
  });

  test("in zones", async () => {
    const middle = fc.constantFrom("60", "1h30m IN", "\t1W\tin", "0 CLASS1");
    const end = fc.constantFrom("", "\n", ' ; a "comment (\n', " (\n; more\n)\n");
    const entry = fc.tuple(owner, middle, sample, end).map((parts) => parts.join(" "));
    const mark = fc.constantFrom(...' \t"();\\.@-=,:019aZ', "\\046", "\\#");
    const broken = damaged(entry, mark).map((pieces) => pieces.join(""));
    await compare("zone", fc.sample(entry, runs(200)), fc.sample(broken, runs(1000)), (input) =>
      unlessRefused(ParseError, () => [...parseZone(`$TTL 60\n${input}`, { origin: "." })]),
    );
  });
});
