import { isDeepStrictEqual } from "node:util";
import type { Mirror } from "../api/reflector.ts";
import type { ApiObject } from "../api/types.ts";
import { NONE } from "./rows.ts";

/** The rows of one kind of object. An update that leaves its row as it was is no change. */
export class Table<Row> implements Mirror {
  readonly rows: Map<string, Row> = new Map();

  constructor(
    private readonly toRow: (object: ApiObject) => Row | undefined,
    /** `news` is the object, if a watch has just brought it. */
    private readonly onChange: (old: Row | undefined, row: Row | undefined, news?: ApiObject) => void,
  ) {}

  put(key: string, object: ApiObject, isNews: boolean): void {
    this.replace(key, this.toRow(object), isNews ? object : undefined);
  }

  delete(key: string): void {
    this.replace(key, undefined, undefined);
  }

  keys(): Iterable<string> {
    return this.rows.keys();
  }

  private replace(key: string, row: Row | undefined, news: ApiObject | undefined): void {
    const old = this.rows.get(key);
    if (isDeepStrictEqual(old, row)) return;
    if (row === undefined) this.rows.delete(key);
    else this.rows.set(key, row);
    this.onChange(old, row, news);
  }
}

/** Rows by something that they have, such as an address. Most keys have one row, which then takes no array. */
export class Index<Row extends object> {
  private readonly entries = new Map<string, Row | Row[]>();

  constructor(private readonly keysOf: (row: Row) => readonly string[]) {}

  /** The result stays as it is, whatever happens to the index. */
  get(key: string): readonly Row[] {
    const entry = this.entries.get(key);
    return Array.isArray(entry) ? entry : entry ? [entry] : NONE;
  }

  /** A key that both rows have is never deleted on the way: a Map keeps a hole for each deletion, and slows down. */
  replace(old: Row | undefined, row: Row | undefined): void {
    const kept = new Set(row && this.keysOf(row));
    for (const key of old ? this.keysOf(old) : NONE) if (!kept.has(key)) this.swap(key, old, undefined);
    for (const key of kept) this.swap(key, old, row);
  }

  private swap(key: string, old: Row | undefined, row: Row | undefined): void {
    const rows = this.get(key)
      .filter((each) => each !== old)
      .concat(row ?? []);
    if (rows.length === 0) this.entries.delete(key);
    else this.entries.set(key, rows.length === 1 ? rows[0] : rows);
  }
}
