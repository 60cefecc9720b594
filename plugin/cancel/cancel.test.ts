import { Rcode } from "coredns-ts/dns";
import { expect, test } from "vitest";
import { serve } from "../../test/support/servers.ts";

const start = (cancel, delay) => serve(`. {\ncancel ${cancel}\ndelay ${delay} {\nmode fixed\n}\nwhoami\n}`);

test.each([
  ["ends a long wait", "5ms", "1h", "A", Rcode.SERVFAIL],
  ["lets a short one be", "1h", "1ms", "A", Rcode.NOERROR],
  ["spares a transfer", "1ms", "20ms", "AXFR", Rcode.NOERROR],
])("%s", async (_, cancel, delay, type, rcode) => {
  expect((await (await start(cancel, delay)).ask("a.org", type, { proto: "tcp" })).rcode).toBe(rcode);
});

test("refuses a time-out of zero", async () => {
  await expect(start("0s", "1s")).rejects.toThrow(/at least 1ms/);
});
