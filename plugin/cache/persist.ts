import { statSync } from "node:fs";
import type { Controller } from "coredns-ts";
import { Archive } from "./archive.ts";
import type { Config } from "./config.ts";
import { waitFor } from "./flights.ts";
import { Keeper } from "./keeper.ts";
import type { Store } from "./store.ts";

/** How long a start waits for the load. The rest of a large file is loaded beside the first queries. */
const HEAD_START_MS = 500;

/** Sets up `persist`, if the block has it. */
export function persist(c: Controller, config: Config, store: Store): void {
  if (!config.persist) return;
  const { line, file } = config.persist;
  const path = c.path(file);
  if (statSync(path, { throwIfNoEntry: false })?.isFile() === false) {
    throw line.error(`${path} is not a regular file; name one for the cache to create and replace`);
  }
  const first = c.shared(`persist ${path}`, () => ({ store, place: line.place }));
  if (first.store !== store) {
    throw line.error(
      `another block saves its cache to ${path}, at line ${first.place.line}; give each block its own file`,
    );
  }

  if (c.server.isRehearsal) return;

  const archive = c.hold(`archive ${c.fingerprint}`, () => new Archive(c, path, store, new Keeper(config, store)));
  c.onStartup(() => waitFor(archive.loaded, undefined, HEAD_START_MS));
  // Neither a start that is called off nor a configuration that is replaced may write over the file.
  let isStopping = false;
  c.onStopping(() => (isStopping = true));
  c.onShutdown(() => isStopping && archive.save());
}
