import type { Upstream } from "./upstream.ts";

/** Picks one of the candidates, which stand in the Corefile's order. There is at least one. */
export type Policy = (candidates: readonly Upstream[], isRetry: boolean) => Upstream;

export const random: Policy = (candidates) => candidates[Math.floor(Math.random() * candidates.length)];

export const sequential: Policy = (candidates) => candidates[0];

function roundRobin(): Policy {
  let turn = -1;
  return (candidates, isRetry) => candidates[(isRetry ? turn : ++turn) % candidates.length];
}

/** Among equals it draws lots, or else the first would get every query of a quiet server. */
const leastConn: Policy = (candidates) => {
  let best = candidates[0];
  let equals = 0;
  for (const upstream of candidates) {
    if (upstream.active > best.active) continue;
    equals = upstream.active < best.active ? 1 : equals + 1;
    if (Math.random() * equals < 1) best = upstream;
  }
  return best;
};

/** One query in this many goes to an upstream other than the fastest, to learn whether it has become faster. */
const PROBE_EVERY = 32;

/** One that has not been timed yet is tried first, but with one query only, as it may be dead. */
function expectedTime({ roundTrip, active }: Upstream): number {
  return roundTrip.isKnown || active === 0 ? roundTrip.smoothed : Infinity;
}

function fastest(): Policy {
  let queries = 0;
  return (candidates, isRetry) => {
    let best = candidates[0];
    for (const upstream of candidates) if (expectedTime(upstream) < expectedTime(best)) best = upstream;
    if (isRetry || ++queries % PROBE_EVERY !== 0) return best;
    // One that is busy is being timed already.
    const others = candidates.filter((upstream) => upstream !== best && upstream.active === 0);
    return others.length > 0 ? others[(queries / PROBE_EVERY) % others.length] : best;
  };
}

/** Each pool makes its own, since a policy may keep state. */
export const POLICIES: Readonly<Record<string, () => Policy>> = {
  random: () => random,
  round_robin: roundRobin,
  sequential: () => sequential,
  least_conn: () => leastConn,
  fastest,
};
