/**
 * What one reading of the configuration found on disk, as plain data. Whoever reads with it later, in whatever process,
 * finds the same.
 */
export type Seen = Map<string, unknown>;

/** What `read` gave when this key was first asked for. With no `seen`, what it gives now. */
export function recall<T>(seen: Seen | undefined, key: string, read: () => T): T {
  if (!seen) return read();
  if (!seen.has(key)) seen.set(key, read());
  return seen.get(key) as T;
}
