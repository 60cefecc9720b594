import { expect, test } from "vitest";
import { flawOf, trueReply } from "../bench/soak/truth.ts";
import { Msg, Rcode, Type } from "../dns/index.ts";

const query = Msg.query("Host1.example.net.", Type.A, { id: 1 });
const truth = trueReply(query);

test("the soak accepts the true reply", () => {
  expect(flawOf(query, truth, true)).toBeUndefined();
});

test.each([
  ["another ID", { id: 2 }, "header"],
  ["another spelling", { question: { name: query.name, type: Type.A } }, "a reply about"],
  ["another address", { answers: ["host1.example.net. 2 A 192.0.2.1"] }, "the answer"],
  ["no address", { answers: [] }, "the answer"],
  ["a longer TTL", { answers: [truth.answers[0].with({ ttl: 60 })] }, "TTL"],
  ["a refusal", { rcode: Rcode.REFUSED }, "REFUSED"],
  ["truncation", { tc: true }, "truncation"],
  ["EDNS that was not asked for", { edns: {} }, "EDNS"],
])("the soak rejects a reply with %s", (_, change, flaw) => {
  expect(flawOf(query, truth.with(change), true)).toContain(flaw);
});
