import { expect, test } from "vitest";
import { answering, lines, serve } from "../../test/support/servers.ts";

const A = "a.org. 5 IN A 192.0.2.1";
const NS = "org. 5 IN NS a.org.";
const SOA = "org. 5 IN SOA a.org. b.org. 1 2 3 4 5";
const NSEC = "*.org. 5 IN NSEC b.org. A";
const signature = (type) => `*.org. 5 IN RRSIG ${type} 13 1 5 20300101000000 20200101000000 1 org. AAAA`;

// biome-ignore format: a table
test.each([
  ["strips an answer", { answers: [A], authorities: [NS], additionals: [A] }, [A]],
  ["keeps a referral", { authorities: [NS], additionals: [A] }, [NS, A]],
  ["keeps a denial", { authorities: [SOA] }, [SOA]],
  ["keeps a wildcard's proof", { answers: [A], authorities: [NS, signature("NS"), NSEC, signature("NSEC")] }, [A, NSEC, signature("NSEC")]],
])("%s", async (_, fields, kept) => {
  const reply = await (await serve(". {\nminimal\nbackend\n}", { backend: answering(() => fields) })).ask("a.org");
  expect(lines([...reply.answers, ...reply.authorities, ...reply.additionals])).toEqual(kept);
});
