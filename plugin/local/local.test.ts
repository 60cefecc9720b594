import { Rcode } from "coredns-ts/dns";
import { expect, test } from "vitest";
import { lines, serve } from "../../test/support/servers.ts";

const soa = (zone) => `${zone} 604800 IN SOA localhost. root.localhost. 1 0 0 0 604800`;

test.each([
  ["LocalHost.", "A", Rcode.NOERROR, ["LocalHost. 604800 IN A 127.0.0.1"], 0],
  ["localhost.", "MX", Rcode.NOERROR, [soa("localhost.")], 0],
  ["a.localhost.", "AAAA", Rcode.NOERROR, ["a.localhost. 604800 IN AAAA ::1"], 1],
  ["localhost.example.org.", "A", Rcode.NOERROR, ["localhost.example.org. 604800 IN A 127.0.0.1"], 1],
  ["1.0.0.127.in-addr.arpa.", "PTR", Rcode.NOERROR, ["1.0.0.127.in-addr.arpa. 604800 IN PTR localhost."], 0],
  ["0.127.in-addr.arpa.", "PTR", Rcode.NOERROR, [soa("127.in-addr.arpa.")], 0],
  ["2.0.0.127.in-addr.arpa.", "PTR", Rcode.NXDOMAIN, [soa("127.in-addr.arpa.")], 0],
  ["255.in-addr.arpa.", "NS", Rcode.NOERROR, ["255.in-addr.arpa. 604800 IN NS localhost."], 0],
  ["a\\.localhost.", "A", Rcode.SERVFAIL, [], 0],
])("%s %s", async (name, type, rcode, records, counted) => {
  const server = await serve(". { local }");
  const reply = await server.ask(name, type);
  expect([reply.rcode, lines([...reply.answers, ...reply.authorities])]).toEqual([rcode, records]);
  expect(await server.metric("coredns_local_localhost_requests_total")).toBe(counted);
});

test("passes on the prefix if that is off", async () => {
  const server = await serve(". {\nlocal {\nlocalhost_prefix off\n}\n}");
  expect((await server.ask("localhost.example.org")).rcode).toBe(Rcode.SERVFAIL);
  expect((await server.ask("localhost.localhost")).answerCount).toBe(1);
});
