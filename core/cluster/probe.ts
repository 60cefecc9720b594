import { createServer } from "node:net";
import { joinHostPort } from "../../dns/index.ts";
import { ConfigError } from "../config/error.ts";
import type { Logger } from "../log/logger.ts";
import type { PortClaim } from "../server/listeners.ts";
import { bind, explainBindError } from "../transport/socket.ts";
import { listenUdp } from "../udp/index.ts";

function keyOf({ address, port, plugin }: PortClaim): string {
  return `${address} ${port} ${plugin}`;
}

/** The ports that no worker has open, from those that each has not. */
export function unheld([first, ...others]: readonly PortClaim[][]): PortClaim[] {
  const keys = others.map((claims) => new Set(claims.map(keyOf)));
  return first.filter((claim) => keys.every((set) => set.has(keyOf(claim))));
}

/**
 * Throws unless all these ports are free. The workers cannot be left to find out: with SO_REUSEPORT they would take
 * queries from another server, and after a failed bind node:cluster no longer gives them the same socket as a new worker.
 */
export async function probe(claims: readonly PortClaim[], log: Logger): Promise<void> {
  const closers: (() => Promise<unknown>)[] = [];
  const take = async ({ address, port, hasUdp }: PortClaim): Promise<void> => {
    const tcp = createServer((socket) => socket.destroy());
    await bind(tcp, { address, port }, log);
    closers.push(() => new Promise((resolve) => tcp.close(resolve)));
    if (!hasUdp) return;
    const udp = await listenUdp({ address, port, onMessage: () => {}, onError: () => {} });
    closers.push(() => udp.close());
  };
  try {
    for (const claim of claims) {
      await take(claim).catch((cause) => {
        const { address, port, place, plugin } = claim;
        const error = new ConfigError(explainBindError(cause, joinHostPort(address, port), port), place);
        throw plugin ? error.inPlugin(plugin) : error;
      });
    }
  } finally {
    await Promise.all(closers.map((close) => close()));
  }
}
