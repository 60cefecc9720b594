import { performance } from "node:perf_hooks";
import type { Client } from "coredns-ts";
import { decodeName, formatIP, type Msg, rcodeName, typeName } from "coredns-ts/dns";
import { type CacheUse, DROPPED, History } from "./history.ts";
import { type Ranked, Ranking } from "./ranking.ts";

const RING_SIZE = 1024;
const NAME_SIZE = 255;
/** A tag, and then the address as bytes or as text. */
const CLIENT_SIZE = 64;
const AS_BYTES = 0;
const AS_TEXT = 1;

/** How many of its top names and clients a worker offers. It is more than are shown, since the sums decide. */
const CANDIDATES = 50;
export const MAX_RECENT = 100;

export interface RecentQuery {
  /** When it was answered, in milliseconds since 1970. */
  readonly at: number;
  readonly client: string;
  readonly name: string;
  readonly type: string;
  readonly rcode: string;
  /** The plugin that it reached last. */
  readonly plugin: string;
  readonly ms: number;
}

export interface TrafficReport {
  readonly history: Uint32Array;
  readonly names: readonly Ranked[];
  readonly clients: readonly Ranked[];
  readonly recent: readonly RecentQuery[];
}

function writeClient(client: Client, to: Uint8Array, at: number): number {
  const copied = client.copyIP?.(to, at + 1) ?? 0;
  to[at] = copied > 0 ? AS_BYTES : AS_TEXT;
  if (copied > 0) return 1 + copied;
  const { ip } = client;
  const length = Math.min(ip.length, CLIENT_SIZE - 1);
  for (let i = 0; i < length; i++) to[at + 1 + i] = ip.charCodeAt(i);
  return 1 + length;
}

function spellClient(key: Uint8Array): string {
  return key[0] === AS_BYTES ? formatIP(key, 1) : String.fromCharCode(...key.subarray(1));
}

/** What one process has been asked lately. All its memory is taken at once, and noting a query takes no more. */
export class Traffic {
  /** With it, the monotonic clock divides into the same steps in every worker. */
  private readonly origin = performance.timeOrigin;
  private readonly history = new History();
  private readonly topNames = new Ranking(NAME_SIZE, decodeName);
  private readonly topClients = new Ranking(CLIENT_SIZE, spellClient);

  // The ring of recent queries, by column.
  private readonly names = new Uint8Array(RING_SIZE * NAME_SIZE);
  private readonly clients = new Uint8Array(RING_SIZE * CLIENT_SIZE);
  private readonly clientSizes = new Uint8Array(RING_SIZE);
  private readonly types = new Uint16Array(RING_SIZE);
  private readonly rcodes = new Int16Array(RING_SIZE);
  private readonly times = new Float64Array(RING_SIZE);
  private readonly micros = new Uint32Array(RING_SIZE);
  private readonly plugins = Array.from({ length: RING_SIZE }, () => "");
  private next = 0;

  /** `start` is on the clock of `performance.now()`. */
  note(client: Client, query: Msg, rcode: number, plugin: string, use: CacheUse, start: number): void {
    const end = performance.now();
    const now = this.origin + end;
    const slot = this.next;
    this.next = (slot + 1) % RING_SIZE;
    this.clientSizes[slot] = writeClient(client, this.clients, slot * CLIENT_SIZE);
    this.types[slot] = query.qtype;
    this.rcodes[slot] = rcode;
    this.times[slot] = now;
    this.micros[slot] = (end - start) * 1000;
    this.plugins[slot] = plugin;
    this.topNames.add(this.names, slot * NAME_SIZE, query.copyName(this.names, slot * NAME_SIZE), now);
    this.topClients.add(this.clients, slot * CLIENT_SIZE, this.clientSizes[slot], now);
    this.history.add(now, rcode, this.micros[slot], use);
  }

  report(filter: string): TrafficReport {
    const now = this.origin + performance.now();
    return {
      history: this.history.table(now),
      names: this.topNames.top(CANDIDATES, now),
      clients: this.topClients.top(CANDIDATES, now),
      recent: this.recent(filter.toLowerCase().split(/\s+/), Date.now() - now),
    };
  }

  /** The newest queries in which all the words occur. `drift` is how far the wall clock has been set since the start. */
  private recent(words: readonly string[], drift: number): RecentQuery[] {
    const found: RecentQuery[] = [];
    for (let back = 1; back <= RING_SIZE && found.length < MAX_RECENT; back++) {
      const slot = (this.next + RING_SIZE - back) % RING_SIZE;
      if (this.times[slot] === 0) break;
      const clientAt = slot * CLIENT_SIZE;
      const client = spellClient(this.clients.subarray(clientAt, clientAt + this.clientSizes[slot]));
      const name = decodeName(this.names, slot * NAME_SIZE);
      const type = typeName(this.types[slot]);
      const rcode = this.rcodes[slot] === DROPPED ? "dropped" : rcodeName(this.rcodes[slot]);
      const plugin = this.plugins[slot];
      const line = `${client} ${name} ${type} ${rcode} ${plugin}`.toLowerCase();
      if (!words.every((word) => line.includes(word))) continue;
      found.push({ at: this.times[slot] + drift, client, name, type, rcode, plugin, ms: this.micros[slot] / 1000 });
    }
    return found;
  }
}
