import { Msg, Rcode, Type } from "coredns-ts/dns";
import fc from "fast-check";
import { expect, test } from "vitest";
import { DROPPED, History, pointsOf } from "./history.ts";
import { Ranking } from "./ranking.ts";
import { Sketch } from "./sketch.ts";
import { Traffic } from "./traffic.ts";

const MINUTE = 60_000;
const NOW = 30_000_000 * MINUTE;
const spell = (key) => Buffer.from(key).toString();
const add = (counter, text, now = NOW) => counter.add(Buffer.from(text), 0, text.length, now);

test("a count is never too high", () => {
  fc.assert(
    fc.property(fc.array(fc.nat(3000), { maxLength: 3000, size: "max" }), (stream) => {
      const sketch = new Sketch(8);
      for (const key of stream) add(sketch, String(key));
      for (const [key, count] of sketch.top(20)) {
        expect(count).toBeLessThanOrEqual(stream.filter((other) => String(other) === spell(key)).length);
      }
    }),
    { numRuns: 20 },
  );
});

test("one name in a hundred stands out from a flood of random ones", () => {
  const sketch = new Sketch(16);
  for (let i = 0; i < 100_000; i++) add(sketch, i % 100 === 99 ? "popular" : `r${i}`);
  const [[key, count]] = sketch.top(1);
  expect(spell(key)).toBe("popular");
  expect(count).toBeGreaterThan(800);
});

test.each([
  [9, [["old", 1]]],
  [10, []],
  [60, []],
])("after %i minutes a ranking has %j", (minutes, expected) => {
  const ranking = new Ranking(8, spell);
  add(ranking, "old");
  expect(ranking.top(10, NOW + minutes * MINUTE)).toEqual(expected);
});

test("history adds up workers, and forgets after five minutes", () => {
  const [one, two] = [new History(), new History()];
  for (let i = 0; i < 97; i++) one.add(NOW, Rcode.NOERROR, 90, "hits");
  for (const rcode of [Rcode.SERVFAIL, Rcode.NXDOMAIN, Rcode.NOTIMP, DROPPED])
    two.add(NOW + 1, rcode, 25_000, "misses");
  const point = pointsOf([one.table(NOW + 2000), two.table(NOW + 2000)]).at(-1);
  expect(point).toMatchObject({ noerror: 97, servfail: 1, nxdomain: 1, other: 1, dropped: 1, hits: 97, misses: 4 });
  expect([point.p50, point.p99]).toEqual([expect.closeTo(0.09, 1), expect.closeTo(25, -1)]);

  const later = NOW + 5 * MINUTE + 2000;
  one.add(later, Rcode.REFUSED, 1, undefined);
  expect(pointsOf([one.table(later + 2000)]).filter(({ p50 }) => p50 !== null)).toMatchObject([
    { noerror: 0, refused: 1 },
  ]);
});

test("the ring keeps the last 1,024 queries, and the longest name whole", () => {
  const traffic = new Traffic();
  const note = (name) =>
    traffic.note({ ip: "2001:db8::1" }, Msg.query(name, Type.A), 0, "cache", "hits", performance.now());
  const longest = `${"a".repeat(63)}.`.repeat(3).concat(`${"b".repeat(61)}.`);
  for (const name of ["gone.", longest]) note(name);
  for (let i = 0; i < 1023; i++) note(`n${i}.`);
  expect(traffic.report("gone").recent).toEqual([]);
  expect(traffic.report("BBB db8").recent).toMatchObject([{ name: longest, client: "2001:db8::1" }]);
  expect(traffic.report("").recent.map(({ name }) => name)).toEqual(
    Array.from({ length: 100 }, (_, i) => `n${1022 - i}.`),
  );
});
