import { createSocket } from "node:dgram";
import { setTimeout as delay } from "node:timers/promises";
import { DnsClient, Msg, Rcode, Type } from "../../dns/index.ts";
import { residentBytes } from "../proc.ts";
import type { Server } from "./server.ts";
import type { Tally } from "./tally.ts";
import { flawOf, LOOPBACK } from "./truth.ts";
import type { Upstream } from "./upstream.ts";

const MAX_RESIDENT = 200e6;
const BURST = 50;
const TICK_MS = 10;

/** Floods a server that has the default limits with new names for a silent upstream. Gives a line of figures. */
export async function flood(
  server: Server,
  { silent, steady }: Record<"silent" | "steady", Upstream>,
  ms: number,
  tally: Tally,
): Promise<string> {
  const block = (zone: string, { address }: Upstream): string =>
    `${zone}:${server.ports.dns} {\nbind ${LOOPBACK}\nerrors\ncache 2\nforward . ${address}\n}\n`;
  server.write("Corefile", block("silent.example.net", silent) + block("steady.example.net", steady));
  silent.mood = "silent";
  await server.start();

  const socket = createSocket("udp4").bind(0, LOOPBACK);
  socket.on("message", (bytes) => {
    const { rcode } = Msg.parse(bytes);
    tally.check("Flood: its names fail", rcode === Rcode.SERVFAIL || rcode === Rcode.REFUSED, `rcode ${rcode}`);
  });
  let sent = 0;
  const timer = setInterval(() => {
    for (let i = 0; i < BURST; i++) {
      socket.send(Msg.query(`host${sent++}.silent.example.net.`, Type.A).wire, server.ports.dns, LOOPBACK);
    }
  }, TICK_MS);

  // The kernel drops datagrams when the server gets no CPU, so this client tries again as any other would.
  const client = new DnsClient({ attempts: 3 });
  let peak = 0;
  for (const end = performance.now() + ms; performance.now() < end; await delay(200)) {
    const query = Msg.query(`host${sent}.steady.example.net.`, Type.A);
    const flaw = await client.exchange(query, server.address).then(
      ({ reply }) => (reply.rcode === Rcode.SERVFAIL ? "SERVFAIL" : flawOf(query, reply, true)),
      (error: Error) => error.message,
    );
    tally.check("Flood: another zone answers", !flaw, `${flaw}`);
    peak = Math.max(peak, residentBytes(server.pid));
  }
  clearInterval(timer);
  socket.close();
  const figure = `${Math.round(peak / 1e6)} MB`;
  tally.check(`Flood: under ${MAX_RESIDENT / 1e6} MB`, peak < MAX_RESIDENT, figure);
  await server.stop();
  return `Flood: ${sent} new names in ${Math.round(ms / 1000)} s, and at most ${figure} resident.`;
}
