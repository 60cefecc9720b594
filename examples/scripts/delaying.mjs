// Lets one query with RD through in each interval. One that comes too soon is held for the interval, and dropped.
import { setTimeout as sleep } from "node:timers/promises";

let intervalMs = 1000;
let lastPassed = Number.NEGATIVE_INFINITY;

export default {
  setup([milliseconds = "1000"]) {
    intervalMs = Number(milliseconds);
    if (!(intervalMs > 0)) throw new Error(`"${milliseconds}" is not a number of milliseconds`);
  },
  matches: [(message, direction) => direction === "in" && message.rd],
  actions: [
    (query, wantsRecursion, { send }) => {
      if (!wantsRecursion) return send(query);
      if (performance.now() - lastPassed < intervalMs) return sleep(intervalMs);
      lastPassed = performance.now();
      return send(query);
    },
  ],
};
