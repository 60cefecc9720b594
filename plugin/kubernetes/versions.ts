import type { Context, DataSource } from "coredns-ts";
import type { ChangeListener } from "./store/store.ts";

const SLOTS = 1024;

/** Ties each cached answer to what it was made from. Subjects share slots, so a change ends about one in a thousand. */
export class Versions implements ChangeListener {
  private readonly sources: readonly DataSource[];

  constructor(newSource: () => DataSource) {
    this.sources = Array.from({ length: SLOTS }, newSource);
  }

  /** `subject` is a namespace, a service's key or an address, whether it exists or not. */
  read(ctx: Context | undefined, subject: string): void {
    ctx?.dependOn(this.sourceOf(subject).version);
  }

  changed(subject: string): void {
    this.sourceOf(subject).changed();
  }

  /** FNV-1a, with its upper half folded in. */
  private sourceOf(subject: string): DataSource {
    let hash = 0x811c9dc5;
    for (let i = 0; i < subject.length; i++) hash = Math.imul(hash ^ subject.charCodeAt(i), 0x01000193);
    return this.sources[(hash ^ (hash >>> 16)) & (SLOTS - 1)];
  }
}
