import { readdir, stat } from "node:fs/promises";
import { basename, join } from "node:path";
import { setImmediate } from "node:timers/promises";
import { type Logger, messageOf } from "coredns-ts";
import { isSubdomain, type Zones } from "coredns-ts/dns";
import type { FileOptions, ZoneFile, ZoneFiles, ZoneSet } from "../pkg/zone/index.ts";
import type { Naming } from "./naming.ts";

export interface DirectoryConfig {
  readonly path: string;
  readonly naming: Naming;
  /** The names that queries are answered for. */
  readonly scope: Zones;
  readonly options: FileOptions;
}

/** How many files are looked at in one turn of the event loop. */
const FILES_PER_TURN = 256;

/** The files in a directory and below it. Hidden ones belong to editors, Git and Kubernetes. */
async function filesIn(directory: string): Promise<string[]> {
  const entries = await readdir(directory, { withFileTypes: true });
  const visible = entries.filter(({ name }) => !name.startsWith(".")).sort((a, b) => (a.name < b.name ? -1 : 1));
  const files: string[][] = [[]];
  for (const entry of visible) {
    const path = join(directory, entry.name);
    const target = entry.isSymbolicLink() ? await stat(path).catch(() => entry) : entry;
    if (target.isFile()) files[0].push(path);
    else if (entry.isDirectory()) files.push(await filesIn(path).catch(unlessForbidden));
  }
  return files.flat();
}

/** A volume has a `lost+found` that only root may read. */
function unlessForbidden(error: NodeJS.ErrnoException): string[] {
  if (error.code !== "EACCES") throw error;
  return [];
}

/** Keeps a set of zones in step with the files of a directory. */
export class Directory {
  private readonly served = new Map<string, ZoneFile>();
  /** Those of the last scan, so that each is logged once. */
  private warnings = new Set<string>();

  constructor(
    private readonly config: DirectoryConfig,
    private readonly files: ZoneFiles,
    private readonly zones: ZoneSet,
    private readonly log: Logger,
  ) {}

  /** The first reading of a configuration. One bad file must not keep the other zones from being served. */
  async load(): Promise<void> {
    for (const [origin, path] of (await this.scan()) ?? []) {
      const file = this.files.open(origin, path, this.config.options);
      await file.load().catch((error) => file.report(error));
      this.serve(file);
    }
  }

  /** Adds, reloads and removes zones. */
  async refresh(): Promise<void> {
    const found = await this.scan();
    if (!found) return;
    for (const [origin, file] of this.served) if (!found.has(origin)) this.remove(file);
    const work: Promise<void>[] = [];
    for (const [origin, path] of found) {
      if (work.push(this.follow(origin, path)) % FILES_PER_TURN === 0) await setImmediate();
    }
    await Promise.all(work);
  }

  private async follow(origin: string, path: string): Promise<void> {
    const before = this.served.get(origin);
    if (before?.path === path) return before.refresh();
    const file = this.files.open(origin, path, this.config.options);
    await file.refresh();
    // A zone that moves to another file stays as it is until that one is good.
    if (before ? !file.store.zone : !file.wasRead) return;
    if (before) this.files.close(before);
    this.serve(file);
  }

  private serve(file: ZoneFile): void {
    this.served.set(file.origin, file);
    this.zones.add(file.store, this.config.options.fallthrough);
  }

  private remove(file: ZoneFile): void {
    this.served.delete(file.origin);
    this.zones.delete(file.origin);
    this.files.close(file);
    this.log.info(`removed ${file.origin}, since ${file.path} is gone`);
  }

  /** The file of each zone. Undefined if the directory cannot be read, which removes no zone. */
  private async scan(): Promise<Map<string, string> | undefined> {
    const warnings = new Set<string>();
    const paths = await filesIn(this.config.path).catch((error) => {
      warnings.add(`cannot read the directory: ${messageOf(error)}`);
    });
    const found = new Map<string, string>();
    for (const [index, path] of (paths ?? []).entries()) {
      if (index % FILES_PER_TURN === 0) await setImmediate();
      try {
        const origin = this.config.naming(basename(path));
        if (origin === undefined || !this.isWanted(origin)) continue;
        if (found.has(origin)) warnings.add(`${path} is ignored: ${origin} comes from ${found.get(origin)}`);
        else found.set(origin, path);
      } catch (error) {
        warnings.add(`${path} is ignored: ${messageOf(error)}`);
      }
    }
    for (const warning of warnings) if (!this.warnings.has(warning)) this.log.warning(warning);
    this.warnings = warnings;
    return paths ? found : undefined;
  }

  private isWanted(origin: string): boolean {
    const { scope } = this.config;
    return scope.holds(origin) || scope.names.some((zone) => isSubdomain(zone, origin));
  }
}
