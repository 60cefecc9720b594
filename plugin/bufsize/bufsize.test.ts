import { nsid } from "coredns-ts/dns";
import { expect, test } from "vitest";
import { answering, serve } from "../../test/support/servers.ts";

const answers = Array.from({ length: 50 }, (_, i) => `a.org. 5 A 192.0.2.${i}`);

test.each([
  ["bufsize 600", { edns: { udpSize: 4096 } }, { seen: 600, stated: 600, tc: true }],
  ["bufsize 600", { edns: { udpSize: 4096 }, proto: "tcp" }, { seen: 600, stated: 600, tc: false }],
  ["bufsize", { edns: { udpSize: 4096 } }, { seen: 1232, stated: 1232, tc: false }],
  ["bufsize", { edns: { udpSize: 700 } }, { seen: 700, stated: 1232, tc: true }],
  [
    `bufsize 900\nnsid ${"x".repeat(99)}`,
    { edns: { udpSize: 4096, options: [nsid()] } },
    { seen: 900, stated: 900, tc: true },
  ],
  ["bufsize", {}, { seen: 512, stated: 512, tc: true }],
])("%s with %j", async (directive, options, expected) => {
  let seen;
  const backend = answering((r) => {
    seen = r.udpSize;
    return { answers };
  });
  const reply = await (await serve(`. {\n${directive}\nbackend\n}`, { backend })).ask("a.org", "A", options);
  expect({ seen, stated: reply.udpSize, tc: reply.tc }).toEqual(expected);
});

test.each(["511", "4097"])("refuses %s", async (size) => {
  await expect(serve(`. {\nbufsize ${size}\n}`)).rejects.toThrow(/from 512 to 4096/);
});
