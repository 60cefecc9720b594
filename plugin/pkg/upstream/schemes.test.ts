import { expect, test } from "vitest";
import { folderWith } from "../../../test/support/folder.ts";
import { coredns } from "../../../test/support/processes.ts";

test.each([
  ["", []],
  ["tls://", ["tls"]],
  ["https://", ["http2", "tls"]],
])("forward to %j loads %j", async (scheme, expected) => {
  const report = `process.on("exit", () => console.log(process.moduleLoadList.join()));`;
  const folder = folderWith({ Corefile: `. {\nforward . ${scheme}127.0.0.1\n}`, "report.cjs": report });
  const program = coredns(folder, ["-validate"], { NODE_OPTIONS: "--require ./report.cjs" });
  expect(await program.exited).toBe(0);
  const loaded = program.output.trim().split(/[,\n]/);
  expect(["http2", "tls"].filter((name) => loaded.includes(`NativeModule ${name}`))).toEqual(expected);
});
