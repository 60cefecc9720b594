import { hostname } from "node:os";
import { Class, Rcode } from "coredns-ts/dns";
import { expect, test } from "vitest";
import { lines, serve } from "../../test/support/servers.ts";

const COREFILE = `. {
  chaos "resolver 1" a@example.org b@example.org
  whoami
}`;

test.each([
  ["version.bind.", ["resolver 1"]],
  ["VERSION.server.", ["resolver 1"]],
  ["hostname.bind.", [hostname()]],
  ["id.server.", [hostname()]],
  ["authors.bind.", ["a@example.org", "b@example.org"]],
])("answers %s", async (name, texts) => {
  const reply = await (await serve(COREFILE)).ask(name, "TXT", { class: Class.CH });
  expect(lines(reply.answers)).toEqual(texts.map((text) => `${name} 0 CH TXT "${text}"`));
});

test.each([
  ["another class", "version.bind", "TXT", Class.IN],
  ["another type", "version.bind", "A", Class.CH],
  ["another name", "other.bind", "TXT", Class.CH],
])("passes on %s", async (_, name, type, qclass) => {
  const reply = await (await serve(COREFILE)).ask(name, type, { class: qclass });
  expect([reply.rcode, reply.answerCount, reply.additionalCount]).toEqual([Rcode.NOERROR, 0, 2]);
});

test("gives its own version by default", async () => {
  const reply = await (await serve(". { chaos }")).ask("version.bind", "TXT", { class: Class.CH });
  expect(String(reply.answers[0])).toMatch(/"coredns-ts-\d+\.\d+\.\d+"$/);
});
