import type { Addon, Binding } from "./addon.ts";

// The layout of native/udp.h, in 32-bit words. A datagram is a header, which ends with its route, and then its bytes.
const FD = 2;
const LENGTH = 3;
const ROUTE = 4;
const ROUTE_WORDS = 12;
const HEADER_WORDS = ROUTE + ROUTE_WORDS;
const SLOT_WORDS = HEADER_WORDS + 65536 / 4;
const OUTBOX_USED = 64 * SLOT_WORDS;
const OUTBOX_RECORDS = OUTBOX_USED + 2;
const OUTBOX_BYTES = (256 << 10) - 8;
const CLOSE = -1;

export const MAX_LENGTH = 65535;

const SLAB_WORDS = 8192 / 4;
/** Up to here a loop copies faster than `set`, which needs a view to be made first. */
const SHORT_WORDS = 64;

/** The class behind Buffer's own views. It skips the checks of `Buffer.from`, which cost more than the copy. */
const BufferView = Reflect.get(Buffer, Symbol.species) as new (memory: ArrayBuffer, at: number, size: number) => Buffer;

/** Memory that received datagrams are copied to, each behind its route. It is filled once, and never reused. */
export class Slab {
  readonly memory: ArrayBuffer;
  readonly words: Int32Array;
  readonly bytes: Uint8Array;
  used = 0;

  constructor(size: number) {
    this.memory = new ArrayBuffer(size * 4);
    this.words = new Int32Array(this.memory);
    this.bytes = new Uint8Array(this.memory);
  }
}

export interface Recipient {
  /** The route, who sent the datagram and to which address, starts at word `route` of `slab`. */
  receive(bytes: Buffer, slab: Slab, route: number): void;
  fail(errno: number): void;
}

/** Datagrams pass through memory that is shared with the addon, so that neither side makes a call for each one. */
export class Mailbox {
  readonly binding: Binding;
  private readonly words: Int32Array;
  private readonly bytes: Uint8Array;
  private slab = new Slab(SLAB_WORDS);
  private readonly recipients: (Recipient | undefined)[] = [];
  /** Filled slots of the inbox, while they are being delivered. */
  private filled = 0;

  constructor(addon: Addon) {
    this.binding = addon.start((count) => this.deliver(count));
    this.words = new Int32Array(this.binding.memory);
    this.bytes = new Uint8Array(this.binding.memory);
    process.once("exit", () => this.binding.flush());
  }

  open(fd: number, recipient: Recipient): void {
    this.recipients[fd] = recipient;
  }

  /** The socket closes at the next flush, after what it was given to send. */
  close(fd: number): void {
    this.recipients[fd] = undefined;
    this.reserve(fd, CLOSE, 0);
  }

  send(fd: number, bytes: Uint8Array): void {
    this.post(fd, bytes);
  }

  reply(fd: number, bytes: Uint8Array, slab: Slab, route: number): void {
    const to = this.post(fd, bytes) + ROUTE;
    const { words } = this;
    const source = slab.words;
    for (let i = 0; i < ROUTE_WORDS; i++) words[to + i] = source[route + i];
  }

  private post(fd: number, bytes: Uint8Array): number {
    const record = this.reserve(fd, bytes.length, (bytes.length + 7) & ~7);
    this.bytes.set(bytes, (record + HEADER_WORDS) * 4);
    return record;
  }

  private reserve(fd: number, length: number, room: number): number {
    const { words } = this;
    const size = HEADER_WORDS * 4 + room;
    if (words[OUTBOX_USED] + size > OUTBOX_BYTES) this.flush();
    const record = OUTBOX_RECORDS + (words[OUTBOX_USED] >> 2);
    words[OUTBOX_USED] += size;
    words[record + FD] = fd;
    words[record + LENGTH] = length;
    return record;
  }

  flush(): void {
    // A flush frees the descriptors of closed sockets. What is left of their batch must not reach the next owner.
    for (let slot = 0; slot < this.filled * SLOT_WORDS; slot += SLOT_WORDS) {
      if (!this.recipients[this.words[slot + FD]]) this.words[slot + FD] = -1;
    }
    this.binding.flush();
  }

  private deliver(count: number): void {
    const { words } = this;
    this.filled = count;
    for (let slot = 0; slot < count * SLOT_WORDS; slot += SLOT_WORDS) {
      const recipient = this.recipients[words[slot + FD]];
      if (recipient === undefined) continue;
      const length = words[slot + LENGTH];
      if (length < 0) recipient.fail(length);
      else this.handOver(slot + ROUTE, length, recipient);
    }
    this.filled = 0;
  }

  private handOver(from: number, length: number, recipient: Recipient): void {
    const size = ROUTE_WORDS + ((length + 3) >> 2);
    const slab = this.slabFor(size);
    const route = slab.used;
    slab.used += size;
    const { words } = this;
    const target = slab.words;
    if (size > SHORT_WORDS) target.set(words.subarray(from, from + size), route);
    else for (let i = 0; i < size; i++) target[route + i] = words[from + i];
    recipient.receive(new BufferView(slab.memory, (route + ROUTE_WORDS) * 4, length), slab, route);
  }

  private slabFor(size: number): Slab {
    if (this.slab.used + size <= SLAB_WORDS) return this.slab;
    return size > SLAB_WORDS / 2 ? new Slab(size) : (this.slab = new Slab(SLAB_WORDS));
  }
}
