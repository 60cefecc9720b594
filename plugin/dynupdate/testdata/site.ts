import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { DnsClient, hmacKey, rcodeName, SigningKey, Update } from "coredns-ts/dns";
import { folderWith } from "../../../test/support/folder.ts";
import { freePort } from "../../../test/support/processes.ts";

export const SECRET = "c2VjcmV0c2VjcmV0c2VjcmV0c2VjcmV0";
export const host = SigningKey.generate("host.example.org.", { role: "host" });
export const SEED = `$TTL 60\n@ SOA ns admin 1 2 3 4 5\n@ NS ns\nns A 192.0.2.53\nalias CNAME ns\n${host.record}\n`;
export const update = () => new Update("example.org.");
export const txt = (name, text = "x") => `${name}.example.org. 60 TXT ${text}`;
const client = new DnsClient({ key: hmacKey("k.", SECRET), transport: "tcp", timeout: 20_000 });

export function corefile(folder, key = "example.org", more = "") {
  const allow = "allow k. * ANY\nallow host.example.org. a.example.org. TXT";
  return `${key} {\nroot ${folder}\nbind 127.0.0.1\n${more}\ntsig {\nsecret k. ${SECRET}\n}
    dynupdate {\nfile seed\ndatabase db\n${allow}\n}\n}`;
}

export async function site(more) {
  const [folder, port] = [folderWith({ seed: SEED }), await freePort()];
  writeFileSync(join(folder, "Corefile"), corefile(folder, `example.org:${port}`, more));
  const send = async (u) => rcodeName((await client.exchange(u.toMsg(), `127.0.0.1:${port}`)).reply.rcode);
  return { folder, port, send };
}
