import type { Controller } from "coredns-ts";
import { Loop, Sightings } from "./loop.ts";
import { ownListener, probe } from "./probe.ts";

export function setup(c: Controller): void {
  c.once();
  // A probe may reach any worker, and another one each time round.
  const sightings = new Sightings();
  c.group.answer("watch", (name: string) => sightings.watch(name));
  c.group.answer("forget", (name: string) => sightings.forget(name));
  c.addPlugin((next) => new Loop(next, sightings, (error) => c.server.fail(error)));

  const ended = new AbortController();
  c.onServing(async () => {
    if (!c.group.isLeader) return;
    const key = c.keys.find(({ scheme }) => scheme === "dns");
    if (!key) return c.log.warning(`zone "${c.zones[0]}" is not checked, since its block has no dns:// listener`);
    const listener = ownListener(c, key);
    if (listener) await probe(c, key.zone, listener, ended.signal);
  });
  c.onStopping(() => ended.abort());
  c.onShutdown(() => ended.abort());
}
