import { existsSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { readTextFile } from "../../dns/index.ts";
import { parseCorefile } from "../config/corefile.ts";
import { ConfigError } from "../config/error.ts";
import { messageOf } from "../contract/handler.ts";
import { type InlinePlugin, type KnownPlugin, knownPlugins } from "./plugins.ts";

const DEFAULT_FILE = "Corefile";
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
  const isAbsent = source.conf === undefined && !existsSync(file);
  const text = source.corefile ?? (isAbsent ? DEFAULT_COREFILE : plainly("the Corefile", () => readTextFile(file)));
  const folder = dirname(resolve(file));
  return parseCorefile(text, { file, folder, env: source.env ?? process.env, defaultPort: source.port ?? 53 });
}

export function readPlugins(source: Source): KnownPlugin[] {
  const beside = join(dirname(source.conf ?? DEFAULT_FILE), "plugin.cfg");
  const hasFolder = source.corefile === undefined || source.conf !== undefined;
  const path = source.pluginCfg ?? (hasFolder && existsSync(beside) ? beside : undefined);
  return plainly("plugin.cfg", () => knownPlugins(path, source.plugins));
}
