import { describe, expect, test } from "vitest";
import { Class, Msg, Opcode, Rcode, Type } from "../dns/index.ts";
import { replyClass, replyKind } from "./classify.ts";
import { Recorder } from "./recorder.ts";
import { Request } from "./request.ts";
import { CapturingWriter, EditingWriter } from "./writer.ts";

const CLIENT = { ip: "2001:db8::9", port: 4242, family: 2, localIP: "::1", localPort: 53, proto: "udp" };
const QUERY = Msg.query("WWW.example.org.", Type.A);
const A = "www.example.org. 60 IN A 192.0.2.1";
const SOA = "example.org. 60 IN SOA ns.example.org. admin.example.org. 1 2 3 4 5";
const NS = "example.org. 60 IN NS ns.example.org.";

const stateOf = (query, client = {}) => new Request(new CapturingWriter({ ...CLIENT, ...client }), query);

describe("Request", () => {
  test.each(
    Object.entries({
      name: "www.example.org.",
      qname: "WWW.example.org.",
      type: "A",
      qtype: Type.A,
      class: "IN",
      qclass: Class.IN,
      ip: "2001:db8::9",
      port: 4242,
      remoteAddr: "[2001:db8::9]:4242",
      localIP: "::1",
      localPort: 53,
      family: 2,
      proto: "udp",
      do: false,
    }),
  )("gives %s", (field, value) => {
    expect(stateOf(QUERY)[field]).toBe(value);
  });

  test.each([
    ["udp", undefined, 512],
    ["udp", { udpSize: 100 }, 512],
    ["udp", { udpSize: 1400 }, 1400],
    ["tcp", { udpSize: 1400 }, 65535],
  ])("over %s with EDNS %j the size is %i", (proto, edns, size) => {
    expect(stateOf(QUERY.with({ edns }), { proto }).size).toBe(size);
  });

  test("scrubs a reply to the client's size", () => {
    const reply = QUERY.reply({ answers: Array.from({ length: 50 }, (_, i) => `${A}${i}`) });
    const scrubbed = stateOf(QUERY).scrub(reply);
    expect([scrubbed.tc, scrubbed.size <= 512]).toEqual([true, true]);
    expect(stateOf(QUERY, { proto: "tcp" }).scrub(reply).answerCount).toBe(50);
  });

  test("gives a reply the query's EDNS and DO", () => {
    const signed = QUERY.with({ edns: { do: true } });
    expect(stateOf(signed).sizeAndDo(QUERY.reply()).do).toBe(true);
    expect(stateOf(QUERY).sizeAndDo(signed.reply()).hasEdns).toBe(false);
  });

  test("makes an error message", () => {
    const { id, qr, rcode, qname } = stateOf(QUERY).errorMessage(Rcode.REFUSED);
    expect([id, qr, rcode, qname]).toEqual([QUERY.id, true, Rcode.REFUSED, "WWW.example.org."]);
  });
});

test.each([
  ["an answer", { answers: [A] }, "NOERROR", "success"],
  ["an answer beside a SOA", { answers: [A], authorities: [SOA] }, "NOERROR", "success"],
  ["a referral", { authorities: [NS] }, "DELEGATION", "success"],
  ["no data", { authorities: [SOA, NS] }, "NODATA", "denial"],
  [
    "an alias to no data",
    { answers: ["www.example.org. CNAME a.example.org."], authorities: [SOA] },
    "NODATA",
    "denial",
  ],
  ["no such name", { rcode: Rcode.NXDOMAIN, authorities: [SOA] }, "NXDOMAIN", "denial"],
  ["no such name, with no SOA", { rcode: Rcode.NXDOMAIN }, "OTHERERROR", "denial"],
  ["SERVFAIL", { rcode: Rcode.SERVFAIL }, "SERVERERROR", "error"],
  ["REFUSED", { rcode: Rcode.REFUSED }, "OTHERERROR", "error"],
  ["a reply to NOTIFY", { opcode: Opcode.NOTIFY }, "META", "success"],
])("classifies %s", (_, fields, kind, name) => {
  const reply = QUERY.reply(fields);
  expect([replyKind(reply), replyClass(reply)]).toEqual([kind, name]);
});

test("a recorder keeps the first message and the size of all", () => {
  const inner = new CapturingWriter(CLIENT);
  const recorder = new Recorder(inner);
  expect([recorder.rcode, recorder.size]).toEqual([undefined, 0]);
  const [first, second] = [QUERY.reply({ rcode: Rcode.NXDOMAIN }), QUERY.reply({ answers: [A] })];
  recorder.writeMsg(first);
  recorder.writeMsg(second);
  expect([recorder.rcode, recorder.size]).toEqual([Rcode.NXDOMAIN, first.size + second.size]);
  expect(inner.reply).toBe(first);
});

test("an editing writer changes the reply on its way", () => {
  const inner = new CapturingWriter(CLIENT);
  new EditingWriter(inner, (reply) => reply.with({ aa: true })).writeMsg(QUERY.reply());
  expect(inner.reply.aa).toBe(true);
});
