import { normalizeName, parentName } from "./name.ts";

/** Values by zone. A look-up finds the longest zone that holds a name, at a cost that the table's size does not raise. */
export class ZoneMap<T> {
  private readonly values = new Map<string, T>();
  private root: T | undefined;
  private longest = 0;

  constructor(entries: Iterable<readonly [zone: string, value: T]> = []) {
    for (const [zone, value] of entries) this.set(zone, value);
  }

  set(zone: string, value: T): void {
    const name = normalizeName(zone);
    if (name === ".") {
      this.root = value;
      return;
    }
    this.values.set(name, value);
    this.longest = Math.max(this.longest, name.length);
  }

  /** The value of exactly this zone, given in lower case. */
  get(zone: string): T | undefined {
    return zone === "." ? this.root : this.values.get(zone);
  }

  /** The value of the longest zone that holds `name`, given in lower case as `Msg.name` is. */
  match(name: string): T | undefined {
    if (this.longest === 0) return this.root;
    for (let zone: string | undefined = name; zone !== undefined; zone = parentName(zone)) {
      const value = zone.length <= this.longest ? this.values.get(zone) : undefined;
      if (value !== undefined) return value;
    }
    return this.root;
  }
}

/** The zones that a plugin is responsible for. */
export class Zones {
  readonly names: readonly string[];
  private readonly table: ZoneMap<string>;

  constructor(names: Iterable<string>) {
    this.names = [...new Set(Array.from(names, normalizeName))];
    this.table = new ZoneMap(this.names.map((name) => [name, name]));
  }

  /** The longest of the zones that holds `name`, given in lower case as `Msg.name` is. */
  match(name: string): string | undefined {
    return this.table.match(name);
  }

  holds(name: string): boolean {
    return this.table.match(name) !== undefined;
  }
}
