import { DnsClient, hmacKey, Msg, Rcode, rcodeName, Type, Update } from "../../dns/index.ts";
import { KEY } from "./corefile.ts";
import type { Server } from "./server.ts";
import { PATIENCE_MS, type Tally } from "./tally.ts";

const NAME = "counter.example.com.";

/** The number in a TXT record. */
export async function numberAt(server: Server, name: string): Promise<number> {
  const client = new DnsClient({ transport: "tcp", timeout: PATIENCE_MS });
  const { reply } = await client.exchange(Msg.query(name, Type.TXT), server.address);
  return Number(reply.answers[0]?.dataText.replaceAll('"', "") ?? 0);
}

/** Counts up in a dynamic zone, which must always serve the last value that it acknowledged. */
export class Counter {
  refusals = 0;
  private readonly client = new DnsClient({ key: hmacKey(KEY.name, KEY.secret), timeout: PATIENCE_MS });
  private tried = 0;
  private acknowledged = 0;

  constructor(
    private readonly server: Server,
    private readonly tally: Tally,
  ) {}

  async step(): Promise<void> {
    const { server, tally } = this;
    const began = performance.now();
    const update = new Update("example.com.").deleteAll(NAME, Type.TXT).add(`${NAME} 60 TXT ${++this.tried}`);
    const { rcode } = (await this.client.exchange(update.toMsg(), server.address)).reply;
    if (rcode === Rcode.NOERROR) this.acknowledged = this.tried;
    else this.refusals++;
    if (rcode === Rcode.SERVFAIL && server.fullDisk.heldSince(began)) tally.excuse("Updates");
    else tally.check("Updates", rcode === Rcode.NOERROR, rcodeName(rcode));
    await this.verify();
  }

  async verify(): Promise<void> {
    const served = await numberAt(this.server, NAME);
    const failure = `${served} instead of ${this.acknowledged}`;
    this.tally.check("The last acknowledged update is served", served === this.acknowledged, failure);
  }
}
