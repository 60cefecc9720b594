import fc from "fast-check";
import { expect, test } from "vitest";
import { TransientMap } from "./transient-map.ts";

test("it holds what a Map would, however often it moves", () => {
  const steps = fc.array(fc.tuple(fc.boolean(), fc.nat(9)), { minLength: 400, maxLength: 800 });
  fc.assert(
    fc.property(steps, (changes) => {
      const [ours, plain] = [new TransientMap(), new Map()];
      for (const [value, [isSet, key]] of changes.entries()) {
        for (const map of [ours, plain]) isSet ? map.set(key, value) : map.delete(key);
      }
      expect([ours.size, ours.has(3), ours.get(4)]).toEqual([plain.size, plain.has(3), plain.get(4)]);
      expect([ours.takeAll(), ours.size]).toEqual([[...plain.values()], 0]);
    }),
    { numRuns: 30 },
  );
});
