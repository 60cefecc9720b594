import { expect, test } from "vitest";
import { Class, compareRecords, ParseError, RR, Type } from "./index.ts";

test.each([
  ["example.org A 192.0.2.1", {}, "example.org. 3600 IN A 192.0.2.1"],
  ["  www 1m ch txt x ; note\r\n\n", { origin: "example.org" }, 'www.example.org. 60 CH TXT "x"'],
  ["@ MX 1 mail", { origin: "example.org.", ttl: 5 }, "example.org. 5 IN MX 1 mail.example.org."],
  ["$ORIGIN org.\nexample 1H IN MX 10 mx.example", {}, "example.org. 3600 IN MX 10 mx.example.org."],
  ["a. 0 ANY A", {}, "a. 0 ANY A \\# 0"],
  ["a. 0 NONE ANY", {}, "a. 0 NONE ANY \\# 0"],
  ["a. 0 CLASS7 TYPE999 \\# 1 ff", {}, "a. 0 CLASS7 TYPE999 \\# 1 FF"],
])("parses %j", (text, options, printed) => {
  expect(RR.parse(text, options).toString()).toBe(printed);
});

test.each([
  ["", "the text holds no record"],
  ["a. A 192.0.2.1\nb. A 192.0.2.2", "more than one record"],
  ["a. A 192.0.2.1\rb. A 192.0.2.2", "one word too many"],
  ["a. TXT x\rb. A 192.0.2.2\n A 192.0.2.3", "more than one record"],
  ["a. TXT (x", '"(" is never closed'],
  ["$INCLUDE other.zone", "cannot be used in the text of one record"],
  ["$GENERATE 1-1 a$ A 192.0.2.$", "cannot be used in the text of one record"],
  ["a. 60 IN", "the record has no type"],
  ["a. 4294967296 A 192.0.2.1", "at most 4294967295 seconds"],
  [{ type: "A", name: "a..", data: "192.0.2.1" }, "name: "],
  [{ type: "A", name: "a.", ttl: -1, data: "192.0.2.1" }, "ttl: -1 is not a number"],
  [{ type: "A", name: "a.", class: "XX", data: "192.0.2.1" }, 'class: "XX" is not a class'],
  [undefined, "is not a record"],
])("refuses %j", (input, message) => {
  expect(() => RR.from(input)).toThrow(ParseError);
  expect(() => RR.from(input)).toThrow(message);
});

test("`from` can be passed to map, and takes each form", () => {
  const rr = RR.parse("Example.org. 0 A 192.0.2.1");
  expect([rr, `${rr}`, { type: "A", name: "Example.org", data: "192.0.2.1" }].map(RR.from)).toEqual([rr, rr, rr]);
});

test("`as` gives data only for the record's own type", () => {
  const rr = RR.parse("a. MX 10 mail.example.org.");
  expect([rr.as("MX"), rr.as("KX")]).toEqual([{ preference: 10, exchange: "mail.example.org." }, undefined]);
});

test.each([
  [Type.A, "c00002", "A \\# 3 C00002"],
  [Type.MX, "000ac00c", "MX \\# 4 000AC00C"],
  [Type.TXT, "", "TXT \\# 0"],
  [Type.HINFO, "01ff00", 'HINFO "\\255" ""'],
])("data that an object cannot hold stays bytes: %i %s", (type, data, printed) => {
  const rr = new RR({ name: "a.", type, ttl: 1, rdata: Buffer.from(data, "hex") });
  expect(rr.toString()).toBe(`a. 1 IN ${printed}`);
  expect(rr.toObject()).toEqual({ type: `TYPE${type}`, name: "a.", class: "IN", ttl: 1, data: rr.rdata });
  expect(RR.from(rr.toObject())).toEqual(rr);
});

test("`with` changes what is given and keeps what is undefined", () => {
  const changed = RR.parse("a. 5 TXT x").with({ name: "b.", class: Class.CH, ttl: undefined });
  expect(changed.toString()).toBe('b. 5 CH TXT "x"');
});

test("changing an object leaves its record as it was", () => {
  const rr = RR.parse("a. TXT x");
  rr.as("TXT")[0].fill(0);
  expect(rr.dataText).toBe('"x"');
});

test.each([
  ["SOA ns.org. admin.org. 1 2 3 4 5", "ns.example.net. admin.example.net. 1 2 3 4 5"],
  ['NAPTR 1 2 "" "a.org." "" b.org.', '1 2 "" "a.org." "" b.example.net.'],
  ["HTTPS 1 a.org. port=1", "1 a.example.net. port=1"],
  ["IPSECKEY 1 3 2 a.org. AQID", "1 3 2 a.example.net. AQID"],
  ["TXT a.org.", '"a.org."'],
])("`mapNames` rewrites the names in %s", (text, data) => {
  const mapped = RR.parse(`a.org. ${text}`).mapNames((name) => name.replace("org.", "example.net."));
  expect([mapped.name, mapped.dataText]).toEqual(["a.org.", data]);
});

test.each([
  ["a. 1 MX 1 b.", "A. 2 MX 1 B.", true],
  ["a. MX 1 b.", "a. MX 2 b.", false],
  ["a. MX 1 b.", "b. MX 1 b.", false],
  ["a. TXT x", "a. TXT X", false],
  ["a. TXT x", "a. CH TXT x", false],
  ["a. TXT x", "a. SPF x", false],
  ["a. NSEC b. A", "a. NSEC B. A", false],
])("%s equals %s: %s", (a, b, expected) => {
  expect(RR.parse(a).equals(RR.parse(b))).toBe(expected);
});

test("records sort by owner, type and canonical data", () => {
  const sorted = ["z. A 192.0.2.9", "z. A 192.0.2.10", "z. NS b.", "z. NS C.", "z. NS aa.", "a.z. A 192.0.2.1"].map(
    RR.from,
  );
  expect(sorted.toReversed().sort(compareRecords)).toEqual(sorted);
});
