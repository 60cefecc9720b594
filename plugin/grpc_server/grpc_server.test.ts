import { once } from "node:events";
import { expect, test } from "vitest";
import { serve } from "../../test/support/servers.ts";
import { dial, http2Over, listening } from "../../test/support/transports.ts";

const streamsOf = async (port) => (await once(http2Over(await dial(port)), "remoteSettings"))[0].maxConcurrentStreams;

test.each([
  ["", 256],
  ["max_streams 50", 50],
  ["max_streams 0 \n max_connections 0", 2 ** 32 - 1],
])("%j allows %i streams", async (options, streams) => {
  expect(await streamsOf((await listening("grpc", `grpc_server { \n ${options} \n }`)).port)).toBe(streams);
});

test("leaves the block's other schemes alone", async () => {
  const corefile = "grpc://.:0 https://.:0 { \n bind 127.0.0.1 \n grpc_server { \n max_streams 5 \n } \n }";
  const { addresses } = await serve(corefile, { listen: true });
  expect(await Promise.all(addresses.map(({ port }) => streamsOf(port)))).toEqual([5, 256]);
});
