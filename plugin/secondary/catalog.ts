// Catalog zones: zones that list other zones (RFC 9432).
import { type Fallthrough, messageOf } from "coredns-ts";
import { joinName, normalizeName, parentName, type RR, Type, type Zones } from "coredns-ts/dns";
import { inSlices, type Work, type Zone } from "../pkg/zone/index.ts";
import { Replica, type Settings } from "./replica.ts";
import type { Replicas } from "./secondary.ts";

const MAX_MEMBERS = 100_000;
/** A small catalog takes effect at once, so that its members are there when it is. */
const STEPS_AT_ONCE = 256;

interface Entry {
  /** The member node's label. A new one means that the zone starts afresh (section 5.4). */
  readonly label: string;
  /** The catalog that may take the zone over (section 4.3.1). */
  readonly heir: string | undefined;
}

function targetOf(pointer: RR): string {
  return normalizeName(pointer.dataText);
}

/** The members by name. It throws for a broken catalog, which must change nothing (section 5.1). */
function* entriesOf(catalog: Zone): Work<Map<string, Entry>> {
  const versions = catalog.recordsAt(joinName("version", catalog.origin), Type.TXT);
  if (versions.length !== 1 || versions[0].dataText !== '"2"') throw new Error('its version is not TXT "2"');
  const parent = joinName("zones", catalog.origin);
  const entries = new Map<string, Entry>();
  for (const record of catalog.records()) {
    yield;
    const node = record.name.toLowerCase();
    if (record.type !== Type.PTR || parentName(node) !== parent) continue;
    const name = targetOf(record);
    const heirs = catalog.recordsAt(joinName("coo", node), Type.PTR);
    if (heirs.length > 1 || catalog.recordsAt(node, Type.PTR).length > 1)
      throw new Error(`${node} has more than one PTR`);
    if (entries.has(name)) throw new Error(`it lists ${name} twice`);
    if (entries.size === MAX_MEMBERS) throw new Error(`it has more than ${MAX_MEMBERS} members`);
    entries.set(name, { label: node.slice(0, -parent.length), heir: heirs.map(targetOf)[0] });
  }
  return entries;
}

/** What a configuration says of a catalog. */
export interface CatalogSettings extends Settings {
  readonly allowed: Zones;
  readonly fallthrough: Fallthrough;
  readonly replicas: Replicas;
  /** All catalogs of the server block. */
  readonly siblings: readonly Catalog[];
}

/** Keeps a replica for each member of one catalog. It outlives reloads, and so do they. */
export class Catalog {
  private readonly members = new Map<string, Entry & { readonly replica: Replica }>();
  /** The copies that are being removed. A zone that comes back must not load its old one. */
  private discarding: Promise<unknown> = Promise.resolve();
  private unsubscribe: (() => void) | undefined;
  /** The work on a large catalog that is under way, and whether the catalog has changed since it began. */
  private run: { readonly controller: AbortController; isOutdated: boolean } | undefined;

  constructor(private readonly own: Replica) {}

  /** Brings the members into a configuration that has begun to serve. */
  follow(settings: CatalogSettings): void {
    this.stopRun();
    for (const [name, { replica }] of this.members) {
      if (settings.allowed.holds(name) && !settings.replicas.get(name)) {
        this.enlist(replica, settings);
      } else {
        this.members.delete(name);
        this.discarding = Promise.all([this.discarding, replica.close()]);
      }
    }
    this.unsubscribe?.();
    this.unsubscribe = this.own.store.onChange(() => this.reconcile(settings));
  }

  reconcile(settings: CatalogSettings): void {
    if (this.run) {
      this.run.isOutdated = true;
      return;
    }
    const run = { controller: new AbortController(), isOutdated: false };
    const { signal } = run.controller;
    const work = this.reconciling(settings, signal);
    for (let steps = 0; steps < STEPS_AT_ONCE; steps++) if (work.next().done) return;
    this.run = run;
    inSlices(work, signal)
      .catch((error) => signal.aborted || settings.log.error(messageOf(error)))
      .then(() => {
        if (signal.aborted) return;
        this.run = undefined;
        if (run.isOutdated) this.reconcile(settings);
      });
  }

  async close(): Promise<void> {
    this.unsubscribe?.();
    this.stopRun();
    await Promise.all([this.discarding, ...Array.from(this.members.values(), ({ replica }) => replica.close())]);
  }

  private stopRun(): void {
    this.run?.controller.abort();
    this.run = undefined;
  }

  private *reconciling(settings: CatalogSettings, signal: AbortSignal): Work<void> {
    const { zone, origin } = this.own.store;
    if (!zone) return;
    let entries: Map<string, Entry>;
    try {
      entries = yield* entriesOf(zone);
    } catch (error) {
      signal.throwIfAborted();
      settings.log.error(`the catalog ${origin} is broken, and its members stay as they are: ${messageOf(error)}`);
      return;
    }
    for (const [name, { label, replica }] of this.members) {
      if (entries.get(name)?.label !== label) {
        this.members.delete(name);
        this.dismiss(replica, settings);
      }
      yield;
    }
    for (const [name, entry] of entries) {
      const replica = this.members.get(name)?.replica ?? this.admit(name, entry, settings);
      if (replica) this.members.set(name, { ...entry, replica });
      yield;
    }
  }

  private admit(name: string, { label }: Entry, settings: CatalogSettings): Replica | undefined {
    const { origin } = this.own;
    const { allowed, siblings, replicas, log } = settings;
    const giver = siblings.find((sibling) => sibling.members.get(name)?.heir === origin);
    if (!allowed.holds(name) || (!giver && replicas.get(name))) {
      const reason = allowed.holds(name) ? "it is served already" : 'it lies outside the zones after "catalog"';
      log.warning(`the member ${name} of the catalog ${origin} is ignored: ${reason}`);
      return undefined;
    }
    const given = giver?.members.get(name);
    giver?.members.delete(name);
    if (given && given.label !== label) this.dismiss(given.replica, settings);
    const replica = given?.label === label ? given.replica : new Replica(name, settings, this.discarding);
    this.enlist(replica, settings);
    return replica;
  }

  private enlist(replica: Replica, settings: CatalogSettings): void {
    settings.replicas.add(replica, settings.fallthrough);
    replica.follow(settings);
  }

  private dismiss(replica: Replica, { replicas, log }: CatalogSettings): void {
    replicas.delete(replica.origin);
    this.discarding = Promise.all([this.discarding, replica.discard()]).then(() => {});
    log.info(`dropped ${replica.origin}, as the catalog ${this.own.origin} says`);
  }
}
