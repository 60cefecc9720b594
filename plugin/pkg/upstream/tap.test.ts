import { nextOrFailure } from "coredns-ts";
import { expect, test } from "vitest";
import { serve } from "../../../test/support/servers.ts";
import { answering, corefile, deadAddress, ipOf } from "./testdata/peers.ts";

function observed(observer, directive, ...options) {
  const handler = (next) => ({
    name: "tap",
    serveDNS: (...query) => nextOrFailure("tap", next, ...query),
    ...observer,
  });
  const plugins = [{ name: "tap", before: "proxy", setup: (c) => c.addPlugin(handler) }];
  return serve(corefile(`tap\n${directive}`, ...options), { plugins });
}

test.each(["udp", "tcp"])("an observer sees each attempt over %s, and the reply", async (proto) => {
  const [dead, up] = [await deadAddress(), await answering("192.0.2.1")];
  const events = [];
  const observer = {
    onUpstreamQuery: ({ ip, port, protocol, query }) => events.push([`${ip}:${port}`, protocol, query.name]),
    onUpstreamReply: ({ sentAt }, reply, at) => events.push([ipOf(reply), began <= sentAt && sentAt < at]),
  };
  const server = await observed(observer, `forward . ${dead} ${up.address}`, "policy sequential");
  const began = Date.now();
  await server.ask("example.org", "A", { proto });
  expect(events).toEqual([
    [dead, proto, "example.org."],
    [up.address, proto, "example.org."],
    ["192.0.2.1", true],
  ]);
});

test("an observer that throws costs no query", async () => {
  const fail = () => {
    throw new Error("broken");
  };
  const up = await answering("192.0.2.1");
  const server = await observed({ onUpstreamQuery: fail, onUpstreamReply: fail }, `proxy . ${up.address}`);
  expect(ipOf(await server.ask("example.org"))).toBe("192.0.2.1");
  expect(server.logs.filter((line) => line.includes("broken"))).toHaveLength(1);
});
