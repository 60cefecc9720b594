// What one update costs in zones of different sizes: npm run bench:update -- [RECORDS...]
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { testServer } from "../core/testing/index.ts";
import { DnsClient, hmacKey, Rcode, Update } from "../dns/index.ts";
import { freePort } from "./ports.ts";
import { ORIGIN, zoneText } from "./zone.ts";

const UPDATES = 500;
const SECRET = Buffer.alloc(32, 1).toString("base64");
const client = new DnsClient({ key: hmacKey("bench.", SECRET) });

async function medianMs(port: number): Promise<number> {
  const times: number[] = [];
  for (let i = 0; i < 2 * UPDATES; i++) {
    const update = new Update(ORIGIN).add(`new${i}.${ORIGIN}. 60 A 192.0.2.1`).toMsg();
    const began = performance.now();
    const { reply } = await client.exchange(update, `127.0.0.1:${port}`);
    if (reply.rcode !== Rcode.NOERROR) throw new Error(`an update got rcode ${reply.rcode}`);
    times.push(performance.now() - began);
  }
  // The first half warms up.
  return times.slice(UPDATES).sort((a, b) => a - b)[UPDATES / 2];
}

for (const records of process.argv.length > 2 ? process.argv.slice(2).map(Number) : [1000, 1_000_000]) {
  const [folder, port] = [mkdtempSync(join(tmpdir(), "coredns-bench-")), await freePort()];
  try {
    writeFileSync(join(folder, "seed"), zoneText(records / 2));
    const plugins = `tsig {\nsecret bench. ${SECRET}\n}\ndynupdate {\nfile seed\ndatabase db\nallow bench. * A\n}`;
    const server = await testServer(`${ORIGIN}:${port} {\nbind 127.0.0.1\nroot ${folder}\n${plugins}\n}`, {
      listen: true,
    });
    const median = await medianMs(port).finally(() => server.stop());
    console.log(`${records} records: the median update takes ${median.toFixed(2)} ms, with its fsync`);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
