import { once } from "node:events";
import { expect, test } from "vitest";
import { closed, dial, http2Over, listening, PATIENT } from "../../test/support/transports.ts";

test("at max_connections the oldest idle connection makes room", async () => {
  const { port } = await listening("https", `${PATIENT} \n https { \n max_connections 1 \n max_streams 0 \n }`);
  const oldest = await dial(port);
  const session = http2Over(await dial(port));
  const [[settings]] = await Promise.all([once(session, "remoteSettings"), closed(oldest)]);
  expect(settings.maxConcurrentStreams).toBe(2 ** 32 - 1);
});

test("warns a block that has no https:// key", async () => {
  expect((await listening("dns", "https")).logs).toEqual([expect.stringMatching(/has no https:\/\/ key/)]);
});

test.each([
  ["https { \n max_connections -1 \n }", /whole number/],
  ["https \n https", /only be used once/],
])("refuses %j", async (lines, reason) => {
  await expect(listening("https", lines)).rejects.toThrow(reason);
});
