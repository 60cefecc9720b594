import { expect, test } from "vitest";
import { lines, serve } from "../../test/support/servers.ts";

test.each([
  ["ANY", ['Example.org. 8482 IN HINFO "ANY obsoleted" "See RFC 8482"']],
  ["A", []],
])("answers only ANY: %s", async (type, answers) => {
  const reply = await (await serve(". {\nany\nwhoami\n}")).ask("Example.org", type);
  expect([reply.rcode, lines(reply.answers)]).toEqual([0, answers]);
});
