import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { SUCCESS } from "coredns-ts";
import { Msg, Rcode, RR, Type } from "coredns-ts/dns";
import { expect, test } from "vitest";
import { folderWith } from "../../test/support/folder.ts";
import { lines, serve } from "../../test/support/servers.ts";

const NAME = "www.example.org.";
const a = (...hosts) => hosts.map((host) => `${NAME} 60 A 192.0.2.${host}`);

function balancer(line, fields) {
  const backend = (_ctx, w, r) => {
    w.writeMsg(r.reply(fields));
    return SUCCESS;
  };
  return serve(`. {\n${line}\nbackend\n}`, { backend });
}

/** How often each order of the answer's data comes, as a share of all replies. */
async function shares(server, rounds = 1200) {
  const seen = {};
  for (let i = 0; i < rounds; i++) {
    const order = (await server.ask(NAME)).answers.map((record) => record.dataText.slice(-1)).join("");
    seen[order] = (seen[order] ?? 0) + 1 / rounds;
  }
  return seen;
}

/** Seven standard deviations or more, so that chance never fails a test. */
const near = (share) => expect.toSatisfy((value) => Math.abs(value - share) < 0.1);

test.each([
  ["A", a(1, 2, 3)],
  ["AAAA", [1, 2, 3].map((host) => `${NAME} 60 AAAA 2001:db8::${host}`)],
])("shuffles %s records uniformly", async (_, answers) => {
  const orders = ["123", "132", "213", "231", "312", "321"];
  expect(await shares(await balancer("loadbalance", { answers }))).toEqual(
    Object.fromEntries(orders.map((order) => [order, near(1 / 6)])),
  );
});

test.each([
  ["MX", ["10 a.example.org.", "20 mail.b.example.org."], 2],
  ["NS", ["a.example.org.", "b.example.org."], 1],
])("with %s records %j, the number of orders is %i", async (type, data, count) => {
  const server = await balancer("loadbalance round_robin", { answers: data.map((d) => `${NAME} 60 ${type} ${d}`) });
  const orders = new Set();
  for (let i = 0; i < 60; i++) orders.add(lines((await server.ask(NAME, type)).answers).join());
  expect(orders.size).toBe(count);
});

test("puts aliases first, in the order of their chain", async () => {
  const chain = [
    `${NAME} 60 CNAME x.old.example.org.`,
    "old.example.org. 60 DNAME example.net.",
    "X.old.example.org. 60 CNAME x.example.net.",
    "x.example.net. 60 A 192.0.2.1",
  ].map((line) => RR.parse(line));
  const server = await balancer("loadbalance", { answers: chain.toReversed() });
  expect(lines((await server.ask(NAME)).answers).map((line) => line.toLowerCase())).toEqual(
    lines(chain).map((line) => line.toLowerCase()),
  );
});

test.each([
  ["a transfer", Type.AXFR, {}],
  ["an error", Type.A, { rcode: Rcode.NXDOMAIN }],
  [
    "a signed reply",
    Type.A,
    { additionals: [new RR({ name: "key.", type: Type.TSIG, class: 255, ttl: 0, rdata: Buffer.alloc(17) })] },
  ],
])("leaves %s alone", async (_, type, fields) => {
  const answers = a(1, 2, 3, 4, 5, 6, 7, 8, 9).map((line) => RR.parse(line));
  const server = await balancer("loadbalance", { answers, ...fields });
  const [reply] = await server.send(Msg.query(NAME, type), { proto: "tcp" });
  expect(lines(reply.answers)).toEqual(lines(answers));
});

test("prefers networks in their order, and shuffles within each", async () => {
  const server = await balancer("loadbalance {\nprefer 192.0.2.4 192.0.2.2/31\n}", { answers: a(1, 2, 3, 4) });
  expect(Object.keys(await shares(server, 60)).sort()).toEqual(["4231", "4321"]);
});

test("draws the first address by weight, and follows the file", async () => {
  const file = join(folderWith({ w: "# weights\r\nWWW.example.org\r\n192.0.2.2\t6 # most\r\n" }), "w");
  const server = await balancer(`loadbalance weighted ${file} {\nreload 10ms\n}`, { answers: a(1, 2, 3) });
  expect(await shares(server)).toEqual({ 123: near(1 / 8), 213: near(6 / 8), 312: near(1 / 8) });
  writeFileSync(file, `${NAME}\n192.0.2.3 8\n`);
  await server.logged(/reloaded the weights/);
  writeFileSync(file, `${NAME}\n192.0.2.1 255\nwhat is this\n`);
  await server.logged(/last good weights stay: .*w:3: /);
  expect((await shares(server))[312]).toEqual(near(0.8));
});

test.each([
  ["192.0.2.1 3", /w:1: .*needs a line with its domain name/],
  ["example.org\n192.0.2.1", /w:2: .*expected a weight after/],
  ["example.org\n192.0.2.1 0", /w:2: .*from 1 to 255, not "0"/],
  ["example.org\n192.0.2.1 256", /w:2: .*from 1 to 255/],
  ["example.org\n192.0.2.1 1 1", /w:2: .*unexpected "1"/],
  ["example.org\n192.0.2.256 1", /w:2: .*expected an IP address/],
  ["example.org\n192.0.2.1,3", /w:2: .*with a space between/],
  ["example..org", /w:1: .*not a domain name/],
])("refuses the weight file %j", async (w, message) => {
  await expect(balancer(`loadbalance weighted ${join(folderWith({ w }), "w")}`)).rejects.toThrow(message);
});

test.each([
  ["loadbalance round-robin", /did you mean "round_robin"/],
  ["loadbalance weighted", /expected a weight file/],
  ["loadbalance weighted no-such-file", /no-such-file/],
  ["loadbalance {\nreload 1s\n}", /only the policy "weighted"/],
  ["loadbalance {\nprefer nowhere\n}", /expected an IP address or a network/],
])("refuses %j", async (line, message) => {
  await expect(balancer(line)).rejects.toThrow(message);
});
