import type { Resource } from "../contract/controller.ts";

/** What outlives a reload, by key, with a count of the configurations that hold each. */
export class Holds {
  private readonly held = new Map<string, { readonly resource: Resource; holders: number }>();

  find(key: string): Resource | undefined {
    return this.held.get(key)?.resource;
  }

  /** Opens the resource if nobody held it. */
  async acquire(key: string, resource: Resource): Promise<void> {
    const entry = this.held.get(key) ?? { resource, holders: 0 };
    if (entry.holders === 0) await resource.open?.();
    entry.holders++;
    this.held.set(key, entry);
  }

  /** Closes the resource if this was its last holder. */
  async release(key: string): Promise<void> {
    const entry = this.held.get(key);
    if (!entry || --entry.holders > 0) return;
    this.held.delete(key);
    await entry.resource.close?.();
  }
}
