import { spawnSync } from "node:child_process";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { describe, expect, onTestFinished, test } from "vitest";
import { missing, run } from "../../test/support/tools.ts";
import { drivers } from "./testdata/drivers.ts";

const CHILD = fileURLToPath(new URL("testdata/child.mjs", import.meta.url));
const PRIVATE_NETWORK = ["-rn", "sh", "-ec", 'PATH="$PATH:/usr/sbin:/sbin"; ip link set lo up; exec "$@"', "sh"];

/** Containers often forbid a network namespace, or lack a tool or a kernel module. */
const cannot = (command) => spawnSync("unshare", [...PRIVATE_NETWORK, ...command.split(" ")]).status !== 0;

describe.each(drivers)("a process on $name", ({ name }) => {
  const env = name === "native" ? { ...process.env } : { ...process.env, COREDNS_NATIVE: "0" };
  if (name === "native" && env.COREDNS_NATIVE === "0") delete env.COREDNS_NATIVE;
  const child = async (...args) => JSON.parse(await run(process.execPath, [CHILD, ...args], { env }));
  const isolated = async (what) =>
    JSON.parse(await run("unshare", [...PRIVATE_NETWORK, process.execPath, CHILD, what], { env }));

  test("says which driver it has, and ends when its sockets are closed", async () => {
    expect(await child("ends")).toBe(name);
  });

  test("sends what is queued when it exits", async () => {
    const socket = createSocket("udp4").bind(0, "127.0.0.1");
    onTestFinished(() => void socket.close());
    await once(socket, "listening");
    const exit = run(process.execPath, [CHILD, "exits", socket.address().port], { env });
    const [[bytes]] = await Promise.all([once(socket, "message"), exit]);
    expect(String(bytes)).toBe("last words");
  });

  test("frees the port of a worker thread that is stopped", async () => {
    expect(await child("threads")).toEqual(["ping", "ping", "ping"]);
  });

  test("shares a port among the workers of a cluster", async () => {
    expect(await child("group")).toEqual(["listening", "listening", "ping"]);
  });

  test.skipIf(cannot("tc qdisc add dev lo root tbf rate 8bit burst 70k limit 100m"))(
    "sleeps while the send buffer is full, and holds 4 MB for it",
    async () => expect(await isolated("congested")).toBe(4),
  );

  test.skipIf(cannot("ip address add fe80::1/64 dev lo"))("replies to a link-local peer", async () => {
    expect(await isolated("linkLocal")).toBe("fe80::1");
  });

  test.skipIf(missing("python3") || cannot("true"))("survives a reply to port 0", async () => {
    expect(await isolated("portZero")).toEqual([0, "ping"]);
  });
});
