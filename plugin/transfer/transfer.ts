import { setImmediate as nextTurn } from "node:timers/promises";
import {
  type Context,
  failure,
  type Handler,
  type Logger,
  nextOrFailure,
  REFUSED,
  type ResponseWriter,
  type Result,
  SUCCESS,
  type Transferer,
  type ZoneDifference,
  type ZoneSnapshot,
} from "coredns-ts";
import { isNewerSerial, type Msg, type Network, Rcode, type RR, Type, type ZoneMap } from "coredns-ts/dns";
import type { NamedKey } from "../pkg/named-key.ts";

/** What one `transfer` line says of its zones. */
export interface Rule {
  readonly networks: Network[];
  /** Those that get a NOTIFY. */
  readonly secondaries: string[];
  source?: string;
  key?: NamedKey;
}

/** A compression pointer reaches no further (RFC 1035, section 4.1.4). */
const MESSAGE_SIZE = 16_384;
/** What is left of a message's 65,535 bytes beside the longest signature. */
const MAX_SIGNED_SIZE = 65_150;
/** The root label, type, class, TTL and length. */
const RECORD_OVERHEAD = 11;

function serialOf(soa: RR | undefined): number | undefined {
  return soa?.as("SOA")?.serial;
}

/** RFC 5936, section 2.2, and RFC 1995, section 4. */
function* recordsOf(snapshot: ZoneSnapshot, differences: readonly ZoneDifference[] | undefined): Generator<RR> {
  yield snapshot.soa;
  if (!differences) yield* snapshot.records();
  for (const { from, deleted, to, added } of differences ?? []) {
    yield from;
    yield* deleted;
    yield to;
    yield* added;
  }
  yield snapshot.soa;
}

function* batches(records: Iterable<RR>): Generator<RR[]> {
  let batch: RR[] = [];
  let size = 0;
  for (const record of records) {
    const recordSize = record.name.length + RECORD_OVERHEAD + record.rdata.length;
    if (size > 0 && size + recordSize > MESSAGE_SIZE) {
      yield batch;
      batch = [];
      size = 0;
    }
    batch.push(record);
    size += recordSize;
  }
  yield batch;
}

/** Sends the zones of the block's other plugins to those who may have them. */
export class Transfer implements Handler {
  readonly name = "transfer";

  constructor(
    private readonly next: Handler | undefined,
    private readonly rules: ZoneMap<Rule>,
    private readonly sources: readonly Transferer[],
    private readonly log: Logger,
  ) {}

  serveDNS(ctx: Context, w: ResponseWriter, r: Msg): Result | Promise<Result> {
    if (!r.isTransfer) return nextOrFailure(this.name, this.next, ctx, w, r);
    const rule = this.rules.match(r.name);
    if (!rule) return this.next?.serveDNS(ctx, w, r) ?? REFUSED;
    if (!rule.networks.some((network) => network.contains(w.client.ip))) return REFUSED;
    if (rule.key && ctx.keyName !== rule.key.name) return REFUSED;

    const source = this.sources.find((each) => each.snapshotOf(r.name) || each.transferZones().includes(r.name));
    if (!source) return this.next?.serveDNS(ctx, w, r) ?? REFUSED;
    // Only a plain or TLS stream can carry many messages, and a query that is still signed has an unknown key.
    const { proto, transport } = w.client;
    const isStream = proto === "tcp" && (transport === "dns" || transport === "tls");
    if (r.isSigned || (r.qtype === Type.AXFR && !isStream)) return REFUSED;
    const snapshot = source.snapshotOf(r.name);
    if (!snapshot) return failure(this.name, `${r.name} has no data to transfer`);
    if (r.qtype === Type.AXFR) return this.send(ctx, w, r, snapshot, undefined);

    const theirs = serialOf(r.authorities[0]);
    if (theirs === undefined) return [Rcode.FORMERR, null];
    if (isStream && isNewerSerial(serialOf(snapshot.soa) ?? 0, theirs)) {
      return this.send(ctx, w, r, snapshot, snapshot.differencesSince?.(theirs));
    }
    // The SOA alone says "you are current", or over UDP "ask again over TCP" (RFC 1995, section 2).
    w.writeMsg(r.reply({ aa: true, answers: [snapshot.soa] }));
    return SUCCESS;
  }

  private async send(
    ctx: Context,
    w: ResponseWriter,
    r: Msg,
    snapshot: ZoneSnapshot,
    differences: readonly ZoneDifference[] | undefined,
  ): Promise<Result> {
    const what = `${differences ? "IXFR" : "AXFR"} of ${r.name} to ${w.client.ip}`;
    let count = 0;
    for (const answers of batches(recordsOf(snapshot, differences))) {
      // A client that reads fast never makes the writer wait, and other queries need their turn.
      if (count > 0) await nextTurn();
      if (ctx.signal?.aborted) return failure(this.name, `${what} is cut off after ${count} records`);
      const reply = r.reply({ aa: true, answers });
      if (reply.tc || (reply.size > MAX_SIGNED_SIZE && ctx.keyName !== undefined)) {
        return failure(this.name, `${what}: a record of ${answers[0].name} is too large for a message`);
      }
      await w.writeMsg(reply);
      count += answers.length;
    }
    this.log.info(`${what}: ${count} records, serial ${serialOf(snapshot.soa)}`);
    return SUCCESS;
  }
}
