/** Does identical work once: callers that come while it runs get the same promise. */
export class SingleFlight<K, V> {
  private readonly running = new Map<K, Promise<V>>();

  /** Beyond `maxKeys` keys in flight, work runs unshared. */
  constructor(private readonly maxKeys = 10_000) {}

  run(key: K, work: () => Promise<V>): Promise<V> {
    const shared = this.running.get(key);
    if (shared) return shared;
    if (this.running.size >= this.maxKeys) return work();
    const flight = work().finally(() => this.running.delete(key));
    this.running.set(key, flight);
    return flight;
  }
}
