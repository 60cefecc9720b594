import {
  type Context,
  type ResponseWriter,
  type Result,
  type ServiceBackend,
  ServiceHandler,
  type Transferer,
  type ZoneSnapshot,
} from "coredns-ts";
import { type Msg, type RR, Type } from "coredns-ts/dns";
import { isReverse } from "./reverse-zones.ts";

export interface ListedBackend extends ServiceBackend {
  /** All records of a forward zone but its SOA, as they are at this call. */
  records(zone: string): () => Iterable<RR>;
}

/** Serves and transfers the zones of a backend that ties each answer to the objects that it was made from. */
export class ClusterHandler extends ServiceHandler implements Transferer {
  declare protected readonly backend: ListedBackend;

  override serveDNS(ctx: Context, w: ResponseWriter, r: Msg): Result | Promise<Result> {
    // The serial changes with any object, and a failure must not outlast the first sync.
    if ((r.qtype === Type.SOA || !this.ready()) && this.options.zones.holds(r.name)) ctx.markPrivate();
    return super.serveDNS(ctx, w, r);
  }

  transferZones(): readonly string[] {
    return this.options.zones.names.filter((zone) => !isReverse(zone));
  }

  snapshotOf(zone: string): ZoneSnapshot | undefined {
    if (!this.ready() || !this.transferZones().includes(zone)) return undefined;
    return { soa: this.soa(zone), records: this.backend.records(zone) };
  }
}
