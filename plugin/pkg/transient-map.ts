const MIN_DELETIONS = 64;

/**
 * A map for entries that come and go with each query.
 *
 * A long-lived `Map` rebuilds its table in V8's old space, and each table that it leaves behind keeps the entries of
 * that moment alive until a full collection. Half of all queries would be promoted, which lengthens pauses and swells
 * the heap. Moving to a new `Map` now and then keeps the tables young, at a constant cost for each deletion.
 */
export class TransientMap<K, V> {
  private map = new Map<K, V>();
  private deletions = 0;

  get size(): number {
    return this.map.size;
  }

  has(key: K): boolean {
    return this.map.has(key);
  }

  get(key: K): V | undefined {
    return this.map.get(key);
  }

  set(key: K, value: V): void {
    this.map.set(key, value);
  }

  delete(key: K): void {
    this.map.delete(key);
    if (++this.deletions > MIN_DELETIONS + 4 * this.map.size) this.replaceWith(new Map(this.map));
  }

  /** Empties the map, and gives what it had. */
  takeAll(): V[] {
    const values = [...this.map.values()];
    this.replaceWith(new Map());
    return values;
  }

  private replaceWith(map: Map<K, V>): void {
    this.map = map;
    this.deletions = 0;
  }
}
