import { existsSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { readTextFile } from "../../dns/index.ts";
import { parseCorefile } from "../config/corefile.ts";
import { ConfigError } from "../config/error.ts";
import { recall, type Seen } from "../config/seen.ts";
import { messageOf } from "../contract/handler.ts";
import { type InlinePlugin, type KnownPlugin, knownPlugins } from "./plugins.ts";

export const DEFAULT_FILE = "Corefile";
const DEFAULT_COREFILE = ". {\n    whoami\n}\n";

/** Where a configuration comes from. */
export interface Source {
  /** The path of the Corefile. With neither this nor `corefile`: ./Corefile, or else `. { whoami }`. */
  readonly conf?: string;
  /** The Corefile's text. With it, `conf` only names it in errors and tells where its imports start from. */
  readonly corefile?: string;
  /** The path of plugin.cfg. By default the one beside the Corefile, or else the built-in one. */
  readonly pluginCfg?: string;
  readonly plugins?: readonly InlinePlugin[];
  /** The port of `dns://` keys that name none. 53 by default, and 0 takes any that is free. */
  readonly port?: number;
  /** The values of `{$NAME}`. By default the process's environment. */
  readonly env?: Readonly<Record<string, string | undefined>>;
  /** @internal Takes note of the files that are read, and stands in for those that it knows. */
  readonly seen?: Seen;
}

function plainly<T>(what: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw error instanceof ConfigError ? error : new ConfigError(`cannot read ${what}: ${messageOf(error)}`);
  }
}

export function readCorefile(source: Source): ReturnType<typeof parseCorefile> {
  const file = source.conf ?? DEFAULT_FILE;
  const { seen, env = process.env, port: defaultPort = 53 } = source;
  const read = (): string => (source.conf === undefined && !existsSync(file) ? DEFAULT_COREFILE : readTextFile(file));
  const text = source.corefile ?? plainly("the Corefile", () => recall(seen, "Corefile", read));
  const folder = dirname(resolve(file));
  return parseCorefile(text, { file, folder, env, defaultPort, seen });
}

export function readPlugins(source: Source): KnownPlugin[] {
  const beside = join(dirname(source.conf ?? DEFAULT_FILE), "plugin.cfg");
  const hasFolder = source.corefile === undefined || source.conf !== undefined;
  const isBeside = hasFolder && recall(source.seen, "has plugin.cfg", () => existsSync(beside));
  const path = source.pluginCfg ?? (isBeside ? beside : undefined);
  return plainly("plugin.cfg", () => knownPlugins(path, source.plugins, source.seen));
}
