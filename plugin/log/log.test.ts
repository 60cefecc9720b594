import { failure, SUCCESS } from "coredns-ts";
import { Msg, Rcode, Type } from "coredns-ts/dns";
import { expect, test } from "vitest";
import { serve } from "../../test/support/servers.ts";

const NAMES = ["ok.example.org.", "no.example.org.", "fail.example.org.", "ok.example.net."];
const [OK, NO, FAIL, OTHER] = NAMES;

function backend(ctx, w, r) {
  const [label] = r.name.split(".");
  if (label === "fail") return Promise.resolve(failure("backend", "down"));
  if (label === "alias") return ctx.lookup(w, r, OK, Type.A).then(() => SUCCESS);
  const soa = ". SOA ns.example.org. admin.example.org. 1 2 3 4 5";
  ctx.setMetadata("backend/label", label);
  w.writeMsg(
    r.reply(label === "no" ? { rcode: Rcode.NXDOMAIN, authorities: [soa] } : { answers: [`${r.name} 60 A 192.0.2.1`] }),
  );
  return SUCCESS;
}

const rig = (lines, options) => serve(`. {\n${lines}\n backend\n}`, { backend, ...options });

const EXCHANGE = String.raw`7 "A IN ok\.example\.org\. udp 32 false 512" NOERROR qr,rd 48 \d+\.\d{9}s`;
const WHEN = String.raw`\[\d\d/\w{3}/\d{4}:\d\d:\d\d:\d\d [+-]\d{4}\]`;

test.each([
  ["log", `${WHEN} ${EXCHANGE}`],
  ["log stdout", `${WHEN} ${EXCHANGE}`],
  ["log example.org stdout", `${WHEN} ${EXCHANGE}`],
  ["log {common}", EXCHANGE],
  ["log stdout {common}", EXCHANGE],
  ['log example.net example.org "{common} {type}"', `${EXCHANGE} A`],
  ["log . stdout {combined}", `${EXCHANGE} "0"`],
])("%s writes its format", async (line, pattern) => {
  const server = await rig(line);
  await server.ask(OK, "A", { id: 7, ip: "::1" });
  expect(server.logs).toEqual([expect.stringMatching(String.raw`^\[INFO\] \[::1\]:40212 - ${pattern}$`)]);
});

test.each([
  ["log example.org {name}", [OK, NO, FAIL]],
  ["log 10.0.0.0/8 {name}", []],
  ["log . {name} {\nclass success\n}", [OK, OTHER]],
  ["log . {name} {\nclass denial\nclass error\n}", [NO, FAIL]],
  ["log . {name} {\nclass denial all\n}", NAMES],
  ["log example.org {name} {\nclass error\n}\nlog . {name}", [FAIL, OTHER]],
])("%j logs %j", async (lines, logged) => {
  const server = await rig(lines);
  for (const name of NAMES) await server.ask(name);
  expect(server.logs).toEqual(logged.map((name) => `[INFO] ${name}`));
});

test.each([
  [OK, "NOERROR success NOERROR A 192.0.2.1"],
  [NO, "NXDOMAIN denial NXDOMAIN -"],
  [FAIL, "SERVFAIL error SERVERERROR -"],
  ["alias.example.org.", "- error - -"],
])("shows what the client got for %s, and no look-up", async (name, text) => {
  const server = await rig('log . "{rcode} {/log/class} {/log/type} {answers}"');
  await server.send(Msg.query(name, Type.A));
  expect(server.logs).toEqual([`[INFO] ${text}`]);
});

test("writes one JSON object with typed fields", async () => {
  const server = await rig('metadata\nlog . "{answers} {/backend/label} {/no/such}"', { logFormat: "json" });
  await server.ask(OK, "A", { id: 7, ip: "::1" });
  expect(server.logs.map((line) => JSON.parse(line))).toEqual([
    {
      ...{ level: "info", time: expect.any(String), plugin: "log", msg: "A 192.0.2.1 ok -" },
      ...{ remote: "::1", port: 40212, proto: "udp", id: 7, opcode: 0, type: "A", class: "IN", name: OK },
      ...{ size: 32, do: false, bufsize: 512, rcode: "NOERROR", rflags: ["qr", "rd"], rsize: 48 },
      duration: expect.any(Number),
      answers: [{ name: OK, type: "A", ttl: 60, data: "192.0.2.1" }],
      metadata: { "backend/label": "ok", "no/such": null },
    },
  ]);
});

test.each([
  ["log . {nmae}", 'Corefile:2: {nmae} is not a placeholder, and stays as text; did you mean "name"?'],
  ["log . {/forward/upstream}", 'Corefile:2: {/forward/upstream} has no value until this block has "metadata"'],
])("%s gets a warning", async (line, warning) => {
  expect((await rig(line)).logs).toEqual([`[WARNING] plugin/log: ${warning}`]);
});

test.each([
  ["log /var/log/query.log", 'write "output FILE"'],
  ["log {name} example.org", "unexpected argument"],
  ['log . "{name}\n{type}"', "must be one line"],
  ["log {\nclass denail\n}", 'did you mean "denial"'],
  ["log {\nclass\n}", "expected success"],
])("refuses %j", async (lines, reason) => {
  await expect(rig(lines)).rejects.toThrow(reason);
});
