// Names as uncompressed wire bytes, each given as a buffer and an offset. Case never counts (RFC 4343).

export const MAX_NAME = 255;
const MAX_LABELS = 128;

/** No length byte is large enough to be taken for a letter, so whole names can go through this. */
export const LOWER = Uint8Array.from({ length: 256 }, (_, byte) => (byte >= 0x41 && byte <= 0x5a ? byte | 0x20 : byte));

export function parentAt(name: Uint8Array, at: number): number {
  return at + name[at] + 1;
}

export function nameEnd(name: Uint8Array, at: number): number {
  let end = at;
  while (name[end] > 0) end = parentAt(name, end);
  return end + 1;
}

export function sameName(a: Uint8Array, aAt: number, b: Uint8Array, bAt: number): boolean {
  for (let i = aAt, j = bAt; ; ) {
    const length = a[i];
    for (const end = i + length; i <= end; ) if (LOWER[a[i++]] !== LOWER[b[j++]]) return false;
    if (!length) return true;
  }
}

/** A name's hash, from its parent's and its own first label. The apex has the zone's seed. */
export function hashLabel(parentHash: number, name: Uint8Array, at: number): number {
  let hash = parentHash;
  for (let i = at, end = at + name[at]; i <= end; i++) {
    hash = Math.imul(hash ^ LOWER[name[i]], 0x9e3779b1);
    hash ^= hash >>> 15;
  }
  // V8 keeps 30 bits in a field without boxing them.
  return Math.imul(hash, 0x85ebca6b) >>> 2;
}

/** Where each label of a name starts. One list serves name after name. */
export class Labels {
  readonly offsets = new Int32Array(MAX_LABELS);

  /** Returns how many labels there are. The offset after theirs is the root's. */
  split(name: Uint8Array, at: number): number {
    let count = 0;
    for (let i = at; name[(this.offsets[count] = i)] > 0; i = parentAt(name, i)) count++;
    return count;
  }

  /** Returns how many labels lie below `origin`, or -1 for a name outside it. */
  splitBelow(name: Uint8Array, at: number, origin: Origin): number {
    const below = this.split(name, at) - origin.labels;
    return below >= 0 && sameName(origin.wire, 0, name, this.offsets[below]) ? below : -1;
  }
}

export interface Origin {
  /** In lower case, with its closing dot. */
  readonly name: string;
  readonly wire: Buffer;
  readonly labels: number;
}

// Scratch space, used only within one call.
const left = new Labels();
const right = new Labels();

/** The canonical order (RFC 4034, section 6.1). */
export function compareWireNames(a: Uint8Array, aAt: number, b: Uint8Array, bAt: number): number {
  let aLabels = left.split(a, aAt);
  let bLabels = right.split(b, bAt);
  while (aLabels > 0 && bLabels > 0) {
    const i = left.offsets[--aLabels];
    const j = right.offsets[--bLabels];
    for (let k = 1, shorter = Math.min(a[i], b[j]); k <= shorter; k++) {
      const order = LOWER[a[i + k]] - LOWER[b[j + k]];
      if (order !== 0) return order;
    }
    if (a[i] !== b[j]) return a[i] - b[j];
  }
  return aLabels - bLabels;
}

/** A new name: these labels, which have no root, before the name at `at`. */
export function prefixed(labels: Uint8Array, name: Uint8Array, at: number): Buffer {
  return Buffer.concat([labels, name.subarray(at, nameEnd(name, at))]);
}
