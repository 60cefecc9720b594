import { isWildcard } from "./address.ts";
import { DgramConnection, listenDgram } from "./dgram.ts";
import type { Driver } from "./types.ts";
import { listenOnEachAddress } from "./wildcard.ts";

export const portableDriver: Driver = {
  name: "node:dgram",
  listen: (options) => (isWildcard(options.address) ? listenOnEachAddress(options) : listenDgram(options)),
  connect: (options) => new DgramConnection(options),
};
