import { statSync } from "node:fs";
import { ConfigError, type Controller, type Directive, messageOf } from "coredns-ts";
import { FileOptions, type ZoneFile, ZoneFiles, ZoneHandler, ZoneSet } from "../pkg/zone/index.ts";

/** How often to look for a file that is not there at the start, such as one that *sign* is about to write. */
const AWAIT_FILE_MS = 1000;

export async function setup(c: Controller): Promise<void> {
  const zones = new ZoneSet(c);
  for (const directive of c.directives) {
    const { path, origins } = readArguments(c, directive);
    const options = new FileOptions();
    directive.options(options.table(c));
    for (const origin of origins) {
      if (zones.get(origin)) throw new ConfigError(`the zone ${origin} already has a file`, directive.place);
      const file = ZoneFiles.of(c).open(origin, path, options);
      await load(c, directive, file, options);
      zones.add(file.store, options.fallthrough);
      if (options.reloadMs > 0) c.every(options.reloadMs, () => file.refresh());
    }
  }
  c.addPlugin((next) => new ZoneHandler(c.name, next, zones));
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

function readArguments(c: Controller, directive: Directive): { path: string; origins: string[] } {
  const [first = "", second = ""] = [directive.peek(), directive.peek(1)];
  if (directive.remaining === 2 && !isFile(c.path(first)) && isFile(c.path(second))) {
    const { file, line } = directive.place;
    c.log.warning(`${file}:${line}: the file comes before the zone; write "file ${second} ${first}"`);
    return { origins: directive.zone(), path: c.path(directive.string()) };
  }
  return { path: c.path(directive.string("a zone file")), origins: directive.zones(c.zones) };
}

async function load(c: Controller, directive: Directive, file: ZoneFile, { reloadMs }: FileOptions): Promise<void> {
  try {
    await file.load();
  } catch (error) {
    if (reloadMs === 0 || !file.isMissing) throw new ConfigError(messageOf(error), directive.place);
    c.log.warning(`${messageOf(error)}; queries for ${file.origin} fail until it is there`);
    c.every(AWAIT_FILE_MS, () => file.store.zone ?? file.refresh());
  }
}
