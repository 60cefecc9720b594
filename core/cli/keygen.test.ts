import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { dsOf, RR, SigningKey } from "../../dns/index.ts";
import { folderWith } from "../../test/support/folder.ts";
import { coredns } from "../../test/support/processes.ts";
import { run } from "./keygen.ts";

test("the command writes a key and prints its DS", async () => {
  const folder = folderWith();
  const program = coredns(folder, ["keygen", "Example.org"]);
  expect(await program.exited).toBe(0);
  const key = SigningKey.read(join(folder, /^; key file (Kexample\.org\.\+013\+\d{5})$/m.exec(program.output)[1]));
  expect([key.flags, RR.parse(program.output)]).toEqual([257, dsOf(key.record)]);
});

test.each([
  [["-zsk"], 256, 13],
  [["-a", "ed25519", "-ksk"], 257, 15],
  [["-algorithm", "8", "-bits", "1024"], 257, 8],
])("takes %j", (args, flags, algorithm) => {
  const folder = folderWith();
  run([...args, "-dir", folder, "example.org"]);
  expect(SigningKey.read(join(folder, readdirSync(folder)[0]))).toMatchObject({ flags, algorithm });
});

test.each([
  [[], "keygen takes one zone"],
  [["-a", "ED2551", "example.org"], 'did you mean "ED25519"'],
  [["-a", "RSASHA1", "example.org"], "cannot sign with algorithm RSASHA1"],
  [["-bits", "2048", "example.org"], "keys have a fixed size"],
  [["-a", "8", "-bits", "512", "example.org"], "1024 to 4096 bits"],
  [["-ksk", "-zsk", "example.org"], "either -ksk or -zsk"],
  [["example.org"], "no such folder"],
])("refuses %j", (args, message) => {
  expect(() => run(["-dir", join(folderWith(), "missing"), ...args])).toThrow(message);
});
