import type { ZoneDifference, ZoneSnapshot } from "coredns-ts";
import { encodeName, type RR, Type } from "coredns-ts/dns";
import { applyChange, type ZoneChange } from "./change.ts";
import type { Contents } from "./contents.ts";
import { type Changes, changesBetween } from "./difference.ts";
import { ZoneError } from "./error.ts";
import { Journal } from "./journal.ts";
import { atOnce, inSlices, type Work } from "./slices.ts";

/** One version of a zone. It never changes: a change gives a new one, which shares nearly all of its memory. */
export class Zone implements ZoneSnapshot {
  /** In lower case, with its closing dot. */
  readonly origin: string;
  readonly soa: RR;
  readonly serial: number;
  /** How long a denial may be cached (RFC 2308, section 3). */
  readonly negativeTtl: number;

  constructor(
    readonly contents: Contents,
    private readonly journal = new Journal(),
  ) {
    this.origin = contents.table.origin.name;
    [this.soa] = contents.apex.records(Type.SOA);
    const fields = this.soa.as("SOA");
    if (!fields) throw new ZoneError(`${this.origin} has a malformed SOA record`);
    this.serial = fields.serial;
    this.negativeTtl = Math.min(this.soa.ttl, fields.minimum);
  }

  /** The records of exactly this name, of one type or of all. Wildcards, aliases and zone cuts play no part. */
  recordsAt(name: string, type: number = Type.ANY): RR[] {
    return this.contents.find(encodeName(name), 0)?.records(type) ?? [];
  }

  *records(): Generator<RR> {
    for (const node of this.contents.nodes()) {
      for (const rr of node.records()) if (rr.type !== Type.SOA) yield rr;
    }
  }

  /** Every name, empty non-terminals too, in canonical order. They are sorted in slices. */
  namesInOrder(signal?: AbortSignal): Promise<Iterable<string>> {
    return inSlices(this.contents.ordered(), signal);
  }

  differencesSince(serial: number): readonly ZoneDifference[] | undefined {
    return serial === this.serial ? [] : this.journal.since(serial);
  }

  /** The version after a change, which its journal has if the serial rises. Throws a `ZoneError` if it does not fit. */
  apply(change: ZoneChange): Zone {
    return atOnce(this.applying(change));
  }

  /** As `apply`, for a change of any size. */
  applyInSlices(change: ZoneChange, signal?: AbortSignal): Promise<Zone> {
    return inSlices(this.applying(change), signal);
  }

  /** This version as the one after `previous`, with the difference in its journal; or `previous`, if there is none. */
  async succeeding(previous: Zone, signal?: AbortSignal): Promise<Zone> {
    const changes = await inSlices(changesBetween(previous.contents, this.contents), signal);
    return changes ? previous.followedBy(this.contents, changes) : this;
  }

  /** The same version, stored in another way. */
  storedAs(contents: Contents): Zone {
    return new Zone(contents, this.journal);
  }

  private *applying(change: ZoneChange): Work<Zone> {
    return this.followedBy(...(yield* applyChange(this.contents, this.soa, change)));
  }

  private followedBy(contents: Contents, { deleted, added }: Changes): Zone {
    const [to] = contents.apex.records(Type.SOA);
    if (deleted.length + added.length === 0 && to.ttl === this.soa.ttl && to.equals(this.soa)) return this;
    return new Zone(contents, this.journal.with({ from: this.soa, deleted, to, added }));
  }
}
