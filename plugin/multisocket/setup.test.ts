import { availableParallelism } from "node:os";
import { start } from "coredns-ts";
import { expect, test } from "vitest";
import { folderWith } from "../../test/support/folder.ts";
import { coredns } from "../../test/support/processes.ts";
import { serve } from "../../test/support/servers.ts";

test.each([
  ["multisocket 0", /plugin\/multisocket: .*1 to 1024/],
  ["multisocket 1025", /plugin\/multisocket: .*1 to 1024/],
  ["multisocket many", /plugin\/multisocket: .*"many"/],
  ["multisocket 2 3", /plugin\/multisocket: .*"3"/],
  ["multisocket\nmultisocket", /only be used once/],
])("%j is refused", async (lines, reason) => {
  await expect(serve(`. {\n${lines}\n}`)).rejects.toThrow(reason);
});

test.each([
  ["the number given", ". {\nmultisocket 5\n}", 5],
  ["the largest of all blocks", "example.org {\nmultisocket 3\n}\n. {\nmultisocket 2\n}", 3],
  [
    "by default one for each core",
    "example.org {\nmultisocket\n}\n. {\nmultisocket 2\n}",
    Math.max(2, availableParallelism()),
  ],
])("it asks for %s, which an embedded server refuses", async (_, corefile, count) => {
  await expect(start({ corefile, port: 1053 })).rejects.toThrow(`cannot start ${count} workers`);
});

test("-validate accepts it", async () => {
  const command = coredns(folderWith({ Corefile: ". {\nmultisocket 1024\n}" }), ["-validate"]);
  expect([await command.exited, command.output]).toEqual([0, "The configuration is valid.\n"]);
});
