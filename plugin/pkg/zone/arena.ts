import { ZoneError } from "./error.ts";

const OFFSET_BITS = 20;
const LARGEST_CHUNK = 2 ** OFFSET_BITS;
const FIRST_CHUNK = 256;
const MAX_CHUNKS = 2 ** (32 - OFFSET_BITS);

/** No allocation has this address. Two zero bytes lie there. */
export const NOWHERE = 0;
const RESERVED = 2;

export function offsetOf(address: number): number {
  return address & (LARGEST_CHUNK - 1);
}

/** For the few bytes of a name or a record, a loop is cheaper than `Buffer.copy`. Returns the offset after them. */
export function put(to: Uint8Array, at: number, from: Uint8Array, start: number, end: number): number {
  let next = at;
  for (let i = start; i < end; i++) to[next++] = from[i];
  return next;
}

/** Zeroed bytes under 32-bit addresses. It grows by chunks, so nothing is ever copied and a tiny zone stays tiny. */
export class Arena {
  private readonly chunks: Buffer[] = [Buffer.alloc(FIRST_CHUNK)];
  private readonly used: number[] = [RESERVED];

  allocate(size: number): number {
    let last = this.chunks.length - 1;
    const { length } = this.chunks[last];
    if (this.used[last] + size > length) {
      if (++last === MAX_CHUNKS) throw new ZoneError("the zone is larger than 4 GiB");
      this.chunks.push(Buffer.alloc(Math.max(size, Math.min(2 * length, LARGEST_CHUNK))));
      this.used.push(0);
    }
    const address = last * LARGEST_CHUNK + this.used[last];
    this.used[last] += size;
    return address;
  }

  /** The buffer in which the bytes lie, at `offsetOf(address)`. */
  chunkOf(address: number): Buffer {
    return this.chunks[address >>> OFFSET_BITS];
  }

  /** The allocation that follows the one of `size` bytes at `address`, or `NOWHERE`. */
  after(address: number, size: number): number {
    const chunk = address >>> OFFSET_BITS;
    if (offsetOf(address) + size < this.used[chunk]) return address + size;
    return chunk + 1 < this.chunks.length ? (chunk + 1) * LARGEST_CHUNK : NOWHERE;
  }
}
