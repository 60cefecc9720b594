import type { Controller, Directive } from "coredns-ts";
import { WaitingRoom } from "../pkg/waiting-room.ts";
import { Erratic } from "./erratic.ts";

function readAmount(o: Directive): number {
  return o.remaining > 0 ? o.integer({ min: 0 }) : 2;
}

export function setup(c: Controller): void {
  const faults = { truncate: 0, delay: 0, delayMs: 100 };
  let drop: number | undefined;
  for (const directive of c.directives) {
    directive.options({
      drop: (o) => (drop = readAmount(o)),
      truncate: (o) => (faults.truncate = readAmount(o)),
      delay: (o) => {
        faults.delay = readAmount(o);
        if (o.remaining > 0) faults.delayMs = o.duration();
      },
    });
  }
  drop ??= faults.truncate > 0 || faults.delay > 0 ? 0 : 2;
  const handler = new Erratic({ ...faults, drop }, new WaitingRoom(c), c.server.isRehearsal);
  c.addPlugin(() => handler);
}
