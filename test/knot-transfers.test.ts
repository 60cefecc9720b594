import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { DnsClient, hmacKey } from "coredns-ts/dns";
import { expect, test, vi } from "vitest";
import { folderWith } from "./support/folder.ts";
import { corednsServing, freePort, launch } from "./support/processes.ts";
import { serve } from "./support/servers.ts";
import { dig, missing } from "./support/tools.ts";

const SECRET = "c2VjcmV0LWZvci10ZXN0cy1vbmx5";
const TSIG = `tsig {\n secret key. ${SECRET} hmac-sha512\n require_opcode NOTIFY\n }`;
const RECORDS = 3003;

/** Large enough for many messages. */
function zone(serial) {
  const hosts = Array.from({ length: RECORDS - 3 }, (_, i) => `h${i} TXT "text number ${i}"\n`).join("");
  return `$TTL 60\n@ SOA ns.example.net. h.example.net. ${serial} 7200 3600 1209600 60\n@ NS ns.example.net.\nwww A 192.0.2.${serial}\n${hosts}`;
}

/** A Knot whose only peer is at `peerPort`, and that takes nothing without the key. */
function knot(folder, port, peerPort, role) {
  const conf = `
server:
  rundir: ${folder}
  listen: 127.0.0.1@${port}
  udp-workers: 1
  tcp-workers: 1
  background-workers: 1
log:
  - target: stderr
    any: info
database:
  storage: ${folder}
key:
  - id: key.
    algorithm: hmac-sha512
    secret: ${SECRET}
remote:
  - id: peer
    address: 127.0.0.1@${peerPort}
    key: key.
acl:
  - id: keyed
    key: key.
    action: [transfer, notify]
zone:
  - domain: example.org
    storage: ${folder}
    acl: keyed
    ${role.join("\n    ")}
`;
  writeFileSync(join(folder, "knot.conf"), conf);
  return launch("knotd", ["-c", join(folder, "knot.conf")]);
}

async function transferred(port) {
  const client = new DnsClient({ key: hmacKey("key.", SECRET, { algorithm: "hmac-sha512" }) });
  const records = [];
  for await (const record of client.axfr("example.org", `127.0.0.1:${port}`)) records.push(String(record));
  return records.sort();
}

async function expectSameZone(ours, theirs) {
  const records = await transferred(ours);
  expect(records).toHaveLength(RECORDS);
  expect(records).toContain("www.example.org. 60 IN A 192.0.2.2");
  await vi.waitFor(async () => expect(await transferred(theirs)).toEqual(records), 20_000);
}

test.skipIf(missing("knotd"))("Knot follows us, by signed AXFR, NOTIFY and IXFR", async () => {
  const [folder, port] = [folderWith({ db: zone(1) }), await freePort()];
  const transfer = `transfer {\n to 127.0.0.1:${port}\n key key.\n }`;
  const corefile = `example.org {\n bind 127.0.0.1\n ${TSIG}\n ${transfer}\n file ${folder}/db {\n reload 50ms\n }\n}`;
  const server = await serve(corefile, { listen: true });
  const secondary = knot(folder, port, server.port, ["master: peer"]);
  await secondary.printed(/serial none -> 1/);
  writeFileSync(join(folder, "db"), zone(2));
  await secondary.printed(/serial 1 -> 2/);
  expect(secondary.output).toMatch(/notify, incoming.*serial 2[\s\S]*IXFR, incoming.*finished/);
  expect(await server.logged(/IXFR of/)).toMatch(/: 6 records, serial 2/);
  await expectSameZone(server.port, port);
});

test.skipIf(missing("knotd", "dig"))("each of our workers follows Knot, by signed AXFR, NOTIFY and IXFR", async () => {
  const [ours, theirs] = [await freePort(), await freePort()];
  const secondary = `secondary {\n transfer from 127.0.0.1:${theirs}\n key key.\n }`;
  const Corefile = `example.org:${ours} {\n bind 127.0.0.1\n multisocket 2\n ${TSIG}\n ${secondary}\n transfer {\n to 127.0.0.0/8\n }\n}`;
  const folder = folderWith({ Corefile, "example.org.zone": zone(1) });
  const primary = knot(folder, theirs, ours, ["notify: peer", "zonefile-load: difference"]);
  await primary.printed(/server started/);
  const server = await corednsServing(folder);
  await server.printed(/serial 1 by AXFR/, 2);
  writeFileSync(join(folder, "example.org.zone"), zone(2));
  primary.child.kill("SIGHUP");
  await server.printed(/serial 2 by IXFR from/, 2);
  await primary.printed(/info: .*notify, outgoing.*serial 2/);
  expect(await dig(ours, "+short", "www.example.org")).toBe("192.0.2.2\n");
  await expectSameZone(ours, theirs);
});
