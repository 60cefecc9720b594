import { accessSync, constants, existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { ConfigError, type Controller, type Directive, messageOf } from "coredns-ts";
import { FileOptions, ZoneFiles } from "../pkg/zone/index.ts";
import { Keys } from "./keys.ts";
import { SignedFile, signedName } from "./signed-file.ts";
import { Signer } from "./signer.ts";

const CHECK_MS = 60_000;

export async function setup(c: Controller): Promise<void> {
  for (const directive of c.directives) {
    const path = c.path(directive.string("a zone file"));
    const origins = new Set(directive.zones(c.zones));
    const keys = new Keys();
    let folder = "/var/lib/coredns";
    directive.options({
      key: (o) => keys.read(c, o),
      directory: (o) => (folder = c.path(o.string("a folder"))),
    });
    if (!c.server.isRehearsal) c.onStartup(() => checkWritable(folder, directive));
    for (const origin of origins) await addZone(c, directive, origin, path, keys, join(folder, signedName(origin)));
  }
}

async function addZone(
  c: Controller,
  directive: Directive,
  origin: string,
  path: string,
  allKeys: Keys,
  output: string,
): Promise<void> {
  const keys = allKeys.of(origin, directive);
  if (output === path) throw directive.error(`the signed zone would overwrite ${path}`);
  // Several blocks may sign one zone, as long as they agree.
  const recipes = c.shared("recipes", () => new Map<string, string>());
  const recipe = [path, ...keys.map(({ record }) => record.dataText)].join("\n");
  if (recipes.get(output) === recipe) return;
  if (recipes.has(output)) throw directive.error(`${output} is already signed from another file or with other keys`);
  recipes.set(output, recipe);

  const files = ZoneFiles.of(c);
  const source = files.open(origin, path, Object.assign(new FileOptions(), { byMtime: true }));
  await source.load().catch((error) => {
    throw new ConfigError(messageOf(error), directive.place);
  });
  if (!c.group.isLeader) return;
  const signed = c.hold(output, () => new SignedFile(output, origin));
  const signer = new Signer(source, keys, signed, files);
  c.onServing(() => signer.check());
  c.onShutdown(() => signer.stop());
  c.every(CHECK_MS, () => signer.check());
}

/** The folder is made when it is needed, so the nearest one that exists decides. */
function checkWritable(folder: string, { place }: Directive): void {
  let nearest = folder;
  while (!existsSync(nearest)) nearest = dirname(nearest);
  try {
    accessSync(`${nearest}/.`, constants.W_OK);
  } catch (error) {
    throw new ConfigError(`cannot write to ${folder}; choose another with "directory": ${messageOf(error)}`, place);
  }
}
