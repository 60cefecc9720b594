import { missing } from "../../../test/support/tools.ts";
import { nativeDriver } from "../native.ts";
import { portableDriver } from "../portable.ts";

/** Where the addon can be compiled it must load: `node scripts/build-native.mjs` makes it. */
export const native = process.platform === "linux" && !missing("cc") ? nativeDriver() : undefined;
export const drivers = native ? [portableDriver, native] : [portableDriver];
