import { randomInt } from "node:crypto";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { createServer } from "node:net";

async function isFree(port: number): Promise<boolean> {
  const probes = [createServer().listen(port, "127.0.0.1"), createSocket("udp4").bind(port, "127.0.0.1")];
  const outcomes = await Promise.allSettled(probes.map((probe) => once(probe, "listening")));
  await Promise.all(probes.map((probe) => new Promise((closed) => probe.close(() => closed(null)))));
  return outcomes.every(({ status }) => status === "fulfilled");
}

/** Free for UDP and TCP, and below the range from which the kernel gives clients their ports. */
export async function freePort(): Promise<number> {
  for (let tries = 0; tries < 100; tries++) {
    const port = randomInt(10_000, 32_768);
    if (await isFree(port)) return port;
  }
  throw new Error("found no free port on 127.0.0.1");
}
