import { appendFileSync, renameSync, rmSync, symlinkSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, beforeEach, expect, onTestFinished, test, vi } from "vitest";
import { folderWith } from "../../test/support/folder.ts";
import { fileStamp, watchFile } from "./watch.ts";

let at: (name: string) => string;
beforeEach(() => {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  const folder = folderWith({ file: "one", other: "two" });
  at = (name) => join(folder, name);
  symlinkSync("file", at("link"));
});
afterEach(() => vi.useRealTimers());

const pass = (ms) => vi.advanceTimersByTimeAsync(ms);

function watch(onChange = vi.fn(), options = {}, interval = 1000) {
  const watcher = watchFile(at("link"), interval, onChange, options);
  onTestFinished(watcher.stop);
  return { onChange, watcher };
}

test.each([
  ["a rewrite of the same size and date", () => [writeFileSync(at("file"), "uno"), utimesSync(at("file"), 1, 1)]],
  ["a rename", () => renameSync(at("other"), at("file"))],
  ["a symlink swap", () => [symlinkSync("other", at("new")), renameSync(at("new"), at("link"))]],
  ["a deletion", () => rmSync(at("file"))],
])("%s is reported once", async (_, change) => {
  utimesSync(at("file"), 1, 1);
  const { onChange } = watch();
  await pass(5000);
  expect(onChange).not.toHaveBeenCalled();
  change();
  await pass(5000);
  expect(onChange).toHaveBeenCalledOnce();
});

test("a change before the watch starts is not missed", async () => {
  const since = fileStamp(at("link"));
  writeFileSync(at("file"), "uno");
  const { onChange } = watch(vi.fn(), { since });
  await pass(1100);
  expect(onChange).toHaveBeenCalledOnce();
});

test("a file that is still being written is left alone", async () => {
  const { onChange } = watch();
  for (let i = 0; i < 50; i++) {
    appendFileSync(at("file"), "more");
    await pass(60);
  }
  expect(onChange).not.toHaveBeenCalled();
  await pass(200);
  expect(onChange).toHaveBeenCalledOnce();
});

test("a change during a slow call waits for it, even if that call fails", async () => {
  const warning = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
  onTestFinished(() => warning.mockRestore());
  let fail: (error: Error) => void;
  const { onChange } = watch(vi.fn(() => new Promise((_, reject) => (fail = reject))));
  for (const content of ["a", "b"]) {
    writeFileSync(at("file"), content);
    await pass(5000);
    expect(onChange).toHaveBeenCalledOnce();
  }
  fail(new Error("broken"));
  await pass(5000);
  expect(onChange).toHaveBeenCalledTimes(2);
  expect(warning).toHaveBeenCalledWith(expect.stringContaining("broken"));
});

test("no timer is left by a stop during a call, or by an interval of 0", async () => {
  const { watcher, onChange } = watch(vi.fn(() => watcher.stop()));
  watch(vi.fn(), {}, 0);
  writeFileSync(at("file"), "uno");
  await pass(1100);
  expect(onChange).toHaveBeenCalledOnce();
  expect(vi.getTimerCount()).toBe(0);
});
