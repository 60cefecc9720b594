import { expect, test } from "vitest";
import { nextPause } from "./back-off.ts";

test.each([
  ["starts short", 0, 5, 100],
  ["doubles while workers die young", 400, 29_000, 800],
  ["has a ceiling", 25_600, 0, 30_000],
  ["is short again after a steady worker", 30_000, 30_000, 100],
])("the pause %s", (_, last, served, pause) => {
  expect(nextPause(last, served)).toBe(pause);
});
