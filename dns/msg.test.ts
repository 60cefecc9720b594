import { expect, test } from "vitest";
import { Msg, nsid, Opcode, OptionCode, Rcode, RR, Type, WireError } from "./index.ts";

const bytes = (hex) => Buffer.from(hex.replaceAll(" ", ""), "hex");
const header = (counts, flags = "0000") => `0001 ${flags} ${[...counts].map((count) => `000${count}`).join("")}`;
const QUESTION = "016100 0001 0001";
const A = "0001 0001 0000003c 0004 c0000201";
const OPT = "00 0029 04d0 00000000 0000";
const TSIG = "00 00fa 00ff 00000000 0011 00 000000000000 012c 0000 0001 0000 0000";

test("a query has the bytes of RFC 1035", () => {
  const query = Msg.query("A", Type.MX, { id: 0x1234, cd: true, edns: { do: true, options: [nsid()] } });
  expect(query.wire).toEqual(
    bytes("1234 0110 0001 0000 0000 0001 014100 000f 0001 00 0029 04d0 00008000 0004 00030000"),
  );
  expect(query).toMatchObject({ name: "a.", qname: "A.", qtype: 15, do: true, udpSize: 1232, flagNames: ["rd", "cd"] });
  expect([query.hasOption(OptionCode.NSID), query.hasOption(OptionCode.COOKIE)]).toEqual([true, false]);
});

test("a reply takes ID, opcode, question, RD, CD and DO from its query, and no option", () => {
  const edns = { do: true, udpSize: 4096, options: [nsid()] };
  const query = Msg.query("A.", Type.SOA, { opcode: Opcode.NOTIFY, cd: true, ad: true, aa: true, edns });
  const reply = query.reply({ rcode: Rcode.REFUSED });
  expect(reply).toMatchObject({ id: query.id, opcode: 4, qname: "A.", rcode: 5, flagNames: ["qr", "rd", "cd"] });
  expect(reply.edns).toEqual({ version: 0, udpSize: 1232, do: true, options: [] });
  expect(Msg.query("a.", Type.A).reply().hasEdns).toBe(false);
});

test("an edit leaves the original alone, and one of the header keeps the other bytes", () => {
  const wire = bytes(`${header("1100")} ${QUESTION} 016100 ${A}`);
  const msg = Msg.parse(Buffer.from(wire));
  expect(msg.with({ id: 2, aa: true }).wire).toEqual(Buffer.concat([bytes("0002 0400"), wire.subarray(4)]));
  expect(msg.with({ question: null, authorities: ["a. NS b."] })).toMatchObject({ hasQuestion: false, answerCount: 1 });
  expect(msg.wire).toEqual(wire);
});

test("an rcode above 15 travels partly in the OPT record", () => {
  const msg = Msg.from({ rcode: Rcode.BADCOOKIE, edns: {} });
  expect([msg.rcode, msg.wire[3], msg.with({ rcode: Rcode.NXDOMAIN }).rcode]).toEqual([23, 7, 3]);
});

test.each([
  ["MX 1 mail.example.org.", 9],
  ["MX 1 mail.Example.org.", 17],
  ["SOA example.org. example.org. 1 2 3 4 5", 24],
  ["SRV 1 2 3 example.org.", 19],
  ["DNAME example.org.", 13],
  ["NSEC example.org.", 13],
])("only the names of RFC 1035's types are compressed, and none loses its case: %s", (data, size) => {
  const query = Msg.query("example.org.", Type.ANY);
  const reply = query.reply({ answers: [`example.org. 1 ${data}`] });
  expect(reply.size - query.size - 12).toBe(size);
  expect(`${reply.answers}`).toBe(`example.org. 1 IN ${data}`);
});

test("a compressed name is accepted in a type that should not have one", () => {
  const msg = Msg.parse(bytes(`${header("1100")} ${QUESTION} c00c 0021 0001 0000003c 0008 000100020003 c00c`));
  expect(`${msg.answers}`).toBe("a. 60 IN SRV 1 2 3 a.");
});

test("names beyond the reach of a pointer are written out", () => {
  const answers = Array.from({ length: 1500 }, (_, i) =>
    RR.parse(`host${i >> 1}.example.org. CNAME host${i}.example.net.`),
  );
  expect(Msg.from({ answers }).answers).toEqual(answers);
});

test.each([
  ["0001", "too few"],
  [`${header("2000")} ${QUESTION} ${QUESTION}`, "at most one question"],
  [`${header("1000")} 016100 0001`, "the question is cut short"],
  [`${header("1000")} c00c 0001 0001`, "bad compression pointer"],
  [`${header("1000")} c002 0001 0001`, "bad compression pointer"],
  [`${header("1000")} 4161 00 0001 0001`, "a label longer than 63"],
  [`${header("1000")} ${"0161".repeat(128)} 00 0001 0001`, "longer than 255"],
  [`${header("1200")} ${QUESTION} c00c ${A}`, "cut short"],
  [`${header("1100")} ${QUESTION} c00c 0002 0001 00000000 0002 0161 00`, "runs past its end"],
  [`${header("1100")} ${QUESTION} c00c 000f 0001 00000000 0002 0001`, "too little data"],
  [`${header("0002")} ${OPT} ${OPT}`, "OPT record is misplaced"],
  [`${header("0100")} ${OPT}`, "OPT record is misplaced"],
  [`${header("0001")} 0161${OPT}`, "OPT record is misplaced"],
  [`${header("0001")} 00 0029 04d0 00000000 0004 00030001`, "option runs past"],
  [`${header("0002")} ${TSIG} ${OPT}`, "follows the message's signature"],
  [`${header("0100")} ${TSIG}`, "TSIG record is misplaced"],
])("malformed message %# is refused", (hex, message) => {
  expect(() => Msg.parse(bytes(hex))).toThrow(WireError);
  expect(() => Msg.parse(bytes(hex))).toThrow(message);
});

test.each([
  [{ rcode: Rcode.BADVERS }, "needs EDNS"],
  [{ rcode: 4096, edns: {} }, "rcode"],
  [{ question: { name: "a.", type: "A" } }, "type"],
  [{ question: { name: "a.", type: 1, class: 65536 } }, "class"],
  [{ answers: [RR.parse("a. TXT x").with({ ttl: -1 })] }, "impossible TTL"],
  [{ answers: Array(300).fill(`a. TXT ${"x".repeat(255)}`) }, "larger than 65535"],
])("impossible fields %# are refused", (fields, message) => {
  expect(() => Msg.from(fields)).toThrow(WireError);
  expect(() => Msg.from(fields)).toThrow(message);
});

test.each([
  ["bytes after the end are dropped", `${header("1000")} ${QUESTION} ffff`, { size: 19 }],
  ["a truncated reply may end anywhere", `${header("1100", "8200")} ${QUESTION} c00c 00`, { tc: true, answers: [] }],
  ["an update may leave out data", `${header("0010")} 00 000f 00ff 00000000 0000`, { authorityCount: 1 }],
  ["a TSIG signs", `${header("0002")} ${OPT} ${TSIG}`, { isSigned: true, additionalCount: 1 }],
  ["a UDP size is at least 512", `${header("0001")} 00 0029 0001 00000000 0000`, { udpSize: 512 }],
])("%s", (_, hex, expected) => {
  expect(Msg.parse(bytes(hex))).toMatchObject(expected);
});

test.each([
  ["A.org.", Type.A, true],
  ["a.org.", Type.NS, false],
  ["b.org.", Type.A, false],
])("the question a.org. A is %s %i: %s", (name, type, expected) => {
  expect(Msg.query("a.org.", Type.A).hasSameQuestion(Msg.query(name, type))).toBe(expected);
});
