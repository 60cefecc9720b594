import { appendFileSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { SigningKey } from "coredns-ts/dns";
import { expect, test } from "vitest";
import { folderWith } from "../../test/support/folder.ts";
import { serve } from "../../test/support/servers.ts";
import { missing, run } from "../../test/support/tools.ts";

const ZONE = `$TTL 60\n@ SOA ns admin 1 2 3 4 5\n@ NS ns\nns A 192.0.2.53\n*.a.B TXT x\nsub NS ns.sub\nns.sub A 192.0.2.1\n`;

test.skipIf(missing("ldns-verify-zone"))("signs on the first start, and again after a change", async () => {
  const folder = folderWith({ zone: ZONE });
  const output = join(folder, "db.example.org.signed");
  SigningKey.generate("example.org.").write(folder);
  const server = await serve(
    `example.org {\nroot ${folder}\nfile ${output}\nsign zone {\nkey directory .\ndirectory .\n}\n}`,
  );
  const serialIn = async (pattern) => Number(/serial (\d+)/.exec(await server.logged(pattern))[1]);
  const first = await serialIn(/loaded .*\.signed/);
  expect((await server.ask("example.org.", "CDS", { edns: { do: true } })).answers).toHaveLength(2);
  appendFileSync(join(folder, "zone"), "new A 192.0.2.2\n");
  await server.reload();
  expect(await serialIn(/not made from this zone/)).toBeGreaterThan(first);
  expect(await run("ldns-verify-zone", [output])).toMatch(/verified and complete/);
  expect(readFileSync(output, "utf8")).not.toMatch(/^(ns\.sub\S+ \d+ IN (RRSIG|NSEC)|sub\S+ \d+ IN RRSIG NS) /m);
});
