import { execFileSync } from "node:child_process";
import packet from "dns-packet";
import { describe, expect, test } from "vitest";
import { missing, missingDnspython, PYTHON, which } from "../../test/support/tools.ts";
import { canonicalRdata, Msg, ParseError, RR, registerType, typeCode, typeName } from "../index.ts";
import { SAMPLES } from "../testdata/samples.ts";
import { TABLE } from "./table.ts";

const record = (type, data) => RR.parse(`example.org. 60 IN ${type} ${data}`);
const object = (type, data) => RR.from({ type, name: "example.org.", ttl: 60, data });
const hex = (type, data) => record(type, data).rdata.toString("hex");

test("every type has a sample", () => {
  expect(SAMPLES.map(([type]) => type)).toEqual(expect.arrayContaining(Object.keys(TABLE)));
});

test.each(SAMPLES)("%s %s survives text, object and wire", (type, data) => {
  const rr = record(type, data);
  expect(rr.toString()).toBe(`example.org. 60 IN ${type} ${data}`);
  expect(rr.toObject().type).toBe(type);
  expect(RR.from(rr.toObject())).toEqual(rr);
  expect(Msg.from({ additionals: [rr] }).additionals).toEqual([rr]);
  expect(record(type, `\\# ${rr.rdata.length} ${rr.rdata.toString("hex")}`)).toEqual(rr);
});

describe("other implementations", () => {
  // dnspython has no text for these, or, for TKEY, one of its own.
  const LDNS_TYPES = ["KEY", "MB", "MD", "MF", "MG", "MINFO", "MR", "SIG", "TKEY"];
  const SCRIPT = `
import json, sys, dns.rdata
def forms(kind, text):
    data = dns.rdata.from_text("IN", kind, text)
    return [data.to_wire().hex(), data.to_text(), data.to_digestable().hex()]
print(json.dumps([forms(*sample) for sample in json.load(sys.stdin)]))`;

  test.skipIf(missingDnspython())("dnspython reads our text as we do, and we read its", () => {
    const samples = SAMPLES.filter(([type]) => !LDNS_TYPES.includes(type));
    const results = JSON.parse(execFileSync(PYTHON, ["-c", SCRIPT], { input: JSON.stringify(samples) }));
    for (const [index, [type, data]] of samples.entries()) {
      const [wire, text, canonical] = results[index];
      expect(hex(type, data), `${type} ${data}`).toBe(wire);
      expect(hex(type, text), `${type} ${text}`).toBe(wire);
      // dnspython folds LP's name, which is not in the closed list of RFC 4034, section 6.2.
      if (type !== "LP") expect(canonicalRdata(record(type, data)).toString("hex"), type).toBe(canonical);
    }
  });

  test.skipIf(missing("ldns-read-zone")).each(LDNS_TYPES)("ldns agrees on %s", (type) => {
    const rr = record(...SAMPLES.find(([name]) => name === type));
    const ldns = (input, ...args) => execFileSync(which("ldns-read-zone"), args, { input: `${input}\n` }).toString();
    const generic = `example.org. 60 IN ${type} \\# ${rr.rdata.length} ${rr.rdata.toString("hex")}`;
    expect(ldns(generic)).not.toContain("\\#");
    expect(RR.parse(ldns(generic))).toEqual(rr);
    // ldns cannot read back the text that it prints for TKEY.
    if (type === "TKEY") expect(ldns(generic)).toContain(rr.dataText);
    else expect(ldns(rr, "-u", type)).toContain(`\\# ${rr.rdata.length} ${rr.rdata.toString("hex")}`);
  });

  test.each(
    "A AAAA CAA DNAME DNSKEY DS HINFO MX NAPTR NS NSEC NSEC3 NULL PTR RP RRSIG SOA SRV SSHFP TLSA TXT".split(" "),
  )("objects of type %s have the shape of dns-packet's", (type) => {
    const rr = record(...SAMPLES.find(([name]) => name === type));
    const [theirs] = packet.decode(Msg.from({ answers: [rr] }).wire).answers;
    // dns-packet leaves out the last dot of a name, and has its own spelling for unknown types.
    const loosely = (value) =>
      JSON.parse(JSON.stringify(value).replaceAll('."', '"').replace("UNKNOWN_1234", "TYPE1234"));
    const { flush: _, ...fields } = loosely(theirs);
    expect(loosely(rr.toObject())).toMatchObject(fields);
    if (type !== "NSEC") expect(RR.from(theirs)).toEqual(rr);
    if (type !== "NSEC") expect(Msg.parse(packet.encode({ answers: [rr.toObject()] })).answers).toEqual([rr]);
  });
});

test.each([
  ["AAAA", "2001:0DB8:0:0:0:0:0:1", "2001:db8::1"],
  ["AAAA", "1:2:3:4:5:6:7::", "1:2:3:4:5:6:7:0"],
  ["TXT", 'bare word"attached"', '"bare" "word" "attached"'],
  ["TXT", `"${"x".repeat(256)}"`, `"${"x".repeat(255)}" "x"`],
  ["SOA", "a. b. 1 2h 1H30m 2w 1d1", "a. b. 1 7200 5400 1209600 86401"],
  ["DNSKEY", "256 3 ecdsap256sha256 AQ IDB A==", "256 3 13 AQIDBA=="],
  ["DS", "1 RSASHA256 2 a bc d", "1 8 2 ABCD"],
  ["CERT", "PGP 0 0 AQID", "3 0 0 AQID"],
  ["RRSIG", "a 13 1 1h 1767225600 0 1 . AQID", "A 13 1 3600 20260101000000 19700101000000 1 . AQID"],
  ["NSEC", "a. type46 mx A A", "a. A MX RRSIG"],
  ["LOC", "52 n 4 30 e 10", "52 0 0.000 N 4 30 0.000 E 10.00m 1m 10000m 10m"],
  ["SVCB", '1 . port="53" key1=\\002h2 mandatory=port,alpn', '1 . mandatory=alpn,port alpn="h2" port=53'],
  ["SVCB", "1 . dohpath=/q{?dns} ohttp", '1 . dohpath="/q{?dns}" ohttp'],
  ["KEY", "49152 3 0", "49152 3 0"],
  ["CNAME", "bücher.example.org.", "xn--bcher-kva.example.org."],
  ["TYPE1", "\\# 4 c0 00 0201", "192.0.2.1"],
])("%s may be written %s", (type, data, printed) => {
  expect(record(type, data).dataText).toBe(printed);
});

test.each([
  ["A", "192.0.2.256", 'bad A record: "192.0.2.256" is not an IPv4 address'],
  ["A", "192.0.02.1", "is not an IPv4 address"],
  ["A", "2001:db8::1", "is not an IPv4 address"],
  ["A", "192.0.2.1 192.0.2.2", '"192.0.2.2" is one word too many'],
  ["AAAA", "1::2::3", "is not an IPv6 address"],
  ["MX", "65536 a.", 'bad MX record: preference: "65536" is not a number from 0 to 65535'],
  ["MX", "10", "exchange: it is missing"],
  ["NS", "a..b.", "it has an empty label"],
  ["SOA", "a. b. 1 1x 1 1 1", 'refresh: "1x" is not a time'],
  ["TXT", '"\\256"', "has an escape that is not"],
  ["TXT", `${"x".repeat(255)} `.repeat(257), "the most is 65535"],
  ["HINFO", `${"x".repeat(256)} os`, "cpu: it has 256 bytes, and the most is 255"],
  ["DS", "1 8 2 abc", "digest: its hex ends in the middle of a byte"],
  ["DNSKEY", "256 3 8 AQ=D", 'key: "AQ=D" is not base64'],
  ["DNSKEY", "256 3 8 AQI", "key: its base64 ends in the middle"],
  ["DNSKEY", "256 3 RSA AQID", 'algorithm: "RSA" is neither a number nor one of'],
  ["RRSIG", "A 8 1 1 20260230000000 0 1 . AQID", "expiration: "],
  ["NSEC", "a. A BOGUS", 'rrtypes: "BOGUS" is not a record type'],
  ["LOC", "91 N 4 E 0", "latitude: 91 is not a number from -90 to 90"],
  ["LOC", "52 60 N 4 E 0", "latitude: write it as"],
  ["APL", "1:192.0.2.0/33", "prefix: 33 is not a number from 0 to 32"],
  ["IPSECKEY", "1 1 2 a.example.org. AQID", "gateway: "],
  ["CAA", '0 is-sue "x"', "tag: "],
  ["EUI48", "00-00-5e-00-53", "6 groups of 2 hex digits"],
  ["SVCB", "1 . port=1 key3=ab", "port is given twice"],
  ["SVCB", "1 . mandatory=port", "port is mandatory, and missing"],
  ["SVCB", "1 . mandatory=mandatory", "mandatory names itself"],
  ["SVCB", "1 . alpn=h2,,h3", "alpn has an empty or malformed value"],
  ["SVCB", "1 . no-default-alpn", "no-default-alpn needs alpn"],
  ["SVCB", "1 . colour=red", '"colour" is not keyNUMBER'],
  ["TYPE65000", "text", "\\# LENGTH HEX"],
  ["TYPE65000", "\\# 2 01", "the data has 1 bytes, and its length says 2"],
  ["NS", "\\# 2 c00c", "the bytes are not data of this type"],
])("bad text %#: %s is refused", (type, data, message) => {
  expect(() => record(type, data)).toThrow(ParseError);
  expect(() => record(type, data)).toThrow(message);
});

test.each([
  ["TXT", "é\\", '"\\195\\169\\\\"'],
  ["TXT", ["a", Buffer.from([0])], '"a" "\\000"'],
  ["TXT", [], '""'],
  ["TXT", "x".repeat(510), `"${"x".repeat(255)}" "${"x".repeat(255)}"`],
  ["SRV", { port: 53, target: "ns.example.org" }, "0 0 53 ns.example.org."],
  ["CAA", { issuerCritical: true, tag: "issue", value: ";" }, '128 issue ";"'],
  ["HTTPS", { priority: 1, target: ".", params: { port: 443, alpn: ["h2"] } }, '1 . alpn="h2" port=443'],
  ["LOC", { latitude: -1.5, longitude: 2.25, altitude: 3 }, "1 30 0.000 S 2 15 0.000 E 3.00m 1m 10000m 10m"],
])("object %#: %s is taken", (type, data, printed) => {
  expect(object(type, data).dataText).toBe(printed);
});

test.each([
  ["A", "example.org", 'bad A record: "example.org" is not an IPv4 address'],
  ["A", Buffer.alloc(4), "is not an IPv4 address"],
  ["AAAA", "192.0.2.1", "is not an IPv6 address"],
  ["MX", { preference: -1, exchange: "a." }, "preference: -1 is not a number from 0 to 65535"],
  ["MX", { preference: "10", exchange: "a." }, 'preference: "10" is not a number'],
  ["MX", { priority: 10, exchange: "a." }, '"priority" is not one of its fields: preference, exchange'],
  ["MX", "10 a.", "is not an object with preference, exchange"],
  ["SRV", { port: 1.5, target: "a." }, "port: 1.5 is not a number"],
  ["SRV", { port: 1 }, "target: it is missing"],
  ["TXT", [7], "7 is not a string or a Buffer"],
  ["TXT", "x".repeat(65535), "the most is 65535"],
  ["DS", { keyTag: 1, algorithm: 8, digestType: 2, digest: "abcd" }, 'digest: "abcd" is not a Buffer'],
  ["HTTPS", { priority: 1, target: ".", params: { alpn: "h2" } }, 'params: alpn: "h2" is not a list'],
  ["BOGUS", "", 'type: "BOGUS" is not a record type'],
])("bad object %#: %s is refused", (type, data, message) => {
  expect(() => object(type, data)).toThrow(ParseError);
  expect(() => object(type, data)).toThrow(message);
});

describe("a private type", () => {
  const colour = {
    name: "Colour",
    code: 65533,
    parse(words) {
      if (words.length !== 3) throw new Error("it takes red, green and blue");
      return Uint8Array.from(words, Number);
    },
    format: (rdata) => (rdata.length === 3 ? rdata.join(" ") : "two\nlines"),
  };

  test("has a name and a text form, and may be registered again", () => {
    registerType(colour);
    registerType(colour);
    const rr = record("colour", '1 "2" \\051');
    expect([typeName(65533), typeCode("COLOUR"), rr.dataText]).toEqual(["COLOUR", 65533, "1 2 3"]);
    expect(RR.from(rr.toObject())).toEqual(rr);
    expect(record("COLOUR", "\\# 1 00").dataText).toBe("\\# 1 00");
    expect(() => record("COLOUR", "1")).toThrow(new ParseError("bad COLOUR record: it takes red, green and blue"));
  });

  test.each([
    [{ code: 1 }, "from 65280 to 65534"],
    [{ name: "MX" }, "MX is taken"],
    [{ name: "IN" }, "IN is taken"],
    [{ name: "1H" }, "is not a letter"],
    [{ name: "HUE" }, "is COLOUR already"],
  ])("cannot have %j", (change, message) => {
    registerType(colour);
    expect(() => registerType({ ...colour, ...change })).toThrow(message);
  });
});
