import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";
import { packageFile } from "../package.ts";

/** A driver of native/addon.c. A negative result is an errno. */
export interface Binding {
  readonly memory: ArrayBuffer;
  /** Gives a file descriptor. */
  listen(ip: string, port: number, reusePort: 0 | 1): number;
  /** Gives a file descriptor. `sourceIP` may be empty. */
  connect(ip: string, port: number, sourceIP: string): number;
  port(fd: number): number;
  /** How many datagrams wait behind a full send buffer. */
  backlog(fd: number): number;
  /** Empties the outbox now. The addon does so by itself each time the event loop is about to sleep. */
  flush(): void;
}

export interface Addon {
  /** `deliver` is called with the number of inbox slots that are filled. */
  start(deliver: (count: number) => void): Binding;
}

/** Throws if the addon was not built, or was built for another system. */
export function loadAddon(): Addon {
  const name = process.env.COREDNS_NATIVE === "asan" ? "asan" : "udp";
  const file = packageFile(`native/${name}-${process.platform}-${process.arch}.node`);
  return createRequire(import.meta.url)(fileURLToPath(file));
}
