import { randomInt } from "node:crypto";
import { DnsClient, Msg, Rcode, Type } from "../../dns/index.ts";
import { type Client, http2Client, streamClient, type Target, udpClient } from "./clients.ts";
import { HOSTS, RELAYS } from "./corefile.ts";
import type { Server } from "./server.ts";
import { type Outage, PATIENCE_MS, type Tally } from "./tally.ts";
import { flawOf, LOOPBACK } from "./truth.ts";

const TICK_MS = 100;
/** A failure may be shared with a query that began during the fault, and health checks take a moment. */
const RECOVERY_MS = 6000;
const NEW_CONNECTION_EVERY = 10;

const pick = <T>(choices: readonly T[]): T => choices[randomInt(choices.length)];

type Excuse = Pick<Outage, "heldSince">;

/** A zone to ask about, and the fault that excuses a SERVFAIL from it. */
export type Source = readonly [zone: string, excuse?: Excuse];

export function sourcesOf(flaky: Excuse, starved: Excuse, peer?: Excuse): Source[] {
  return [
    ...Array(4).fill(["example.org."]),
    ...Array(3).fill(["steady.example.net."]),
    ["flaky.example.net.", { heldSince: (time: number) => flaky.heldSince(time) || starved.heldSince(time) }],
    ["spare.example.net.", starved],
    ...RELAYS.map((scheme) => [`${scheme}.example.net.`, peer]),
  ];
}

export function randomQuery(zone: string, id: number): Msg {
  const kind = pick([...Array(14).fill("host"), ...Array(5).fill("none"), "big"]);
  const isNew = (kind === "none" || (kind === "host" && zone !== "example.org.")) && randomInt(3) > 0;
  const name = `${kind}${randomInt(isNew ? 1e9 : HOSTS)}.${zone}`;
  const edns = pick([undefined, { udpSize: 1232 }, { udpSize: 1232, do: true }]);
  return Msg.query(pick([name, name.toUpperCase()]), randomInt(8) > 0 ? Type.A : Type.AAAA, { id, edns });
}

/** Steady queries to one server over every transport, each with its reply checked. */
export class Traffic {
  private readonly clients: (readonly [transport: string, client: Client])[];
  private readonly open = new Set<Promise<void>>();
  private readonly timer: NodeJS.Timeout;
  private ticks = 0;
  private sent = 0;

  constructor(
    private readonly server: Server,
    target: Target,
    private readonly sources: readonly Source[],
    private readonly tally: Tally,
  ) {
    const stray = (reply: Msg): void => tally.fail("One reply to a query", `${server.name}: ${reply.qname}`);
    this.clients = [
      ...Array.from({ length: 4 }, () => ["UDP", udpClient(target.ports.dns, stray)] as const),
      ["TCP", streamClient(target, "dns", stray)],
      ["TLS", streamClient(target, "tls", stray)],
      ["HTTPS", http2Client(target, "https")],
      ["gRPC", http2Client(target, "grpc")],
    ];
    this.timer = setInterval(() => {
      for (const [transport, client] of this.clients) this.send(transport, client.ask);
      if (++this.ticks % NEW_CONNECTION_EVERY === 0) this.sendOnNewConnection(target);
    }, TICK_MS);
  }

  async stop(): Promise<void> {
    clearInterval(this.timer);
    await Promise.all(this.open);
    for (const [, client] of this.clients) client.close();
  }

  private sendOnNewConnection({ ports, ca }: Target): void {
    const transport = pick(["tcp", "tls", "https"] as const);
    const client = new DnsClient({ transport, tls: { ca }, timeout: PATIENCE_MS });
    const address = `${LOOPBACK}:${ports[transport === "tcp" ? "dns" : transport]}`;
    this.send(transport.toUpperCase(), async (query) => (await client.exchange(query, address)).reply.wire);
  }

  private send(transport: string, ask: Client["ask"]): void {
    const done = this.exchange(transport, ask).finally(() => this.open.delete(done));
    this.open.add(done);
  }

  private async exchange(transport: string, ask: Client["ask"]): Promise<void> {
    const { server, tally } = this;
    const [zone, excuse] = pick(this.sources);
    const query = randomQuery(zone, this.sent++ % 0x10000);
    const [what, about] = [`Replies over ${transport}`, `${server.name}: ${query.qname}`];
    const began = performance.now();
    const outcome = await ask(query).catch((error: Error) => error);
    if (outcome instanceof Error) {
      if (server.lostWorker.heldSince(began)) tally.excuse(what);
      else tally.fail(what, `${about}: ${outcome.message}`);
      return;
    }
    const reply = Msg.parse(outcome);
    const flaw = flawOf(query, reply, transport === "UDP");
    if (flaw || reply.rcode !== Rcode.SERVFAIL) tally.check(what, !flaw, `${about} got ${flaw}`);
    else if (excuse?.heldSince(began - RECOVERY_MS)) tally.excuse(what);
    else tally.fail(what, `${about} got SERVFAIL`);
  }
}
