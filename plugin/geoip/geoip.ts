import {
  type Context,
  type Handler,
  type Logger,
  type MetadataProvider,
  messageOf,
  nextOrFailure,
  type Request,
  type ResponseWriter,
  type Result,
} from "coredns-ts";
import { type Msg, readClientSubnet } from "coredns-ts/dns";
import type { Database } from "./database.ts";

/** Offers where a client is as metadata. */
export class GeoIP implements Handler, MetadataProvider {
  readonly name = "geoip";
  private hasReportedDamage = false;

  constructor(
    private readonly next: Handler | undefined,
    private readonly database: Database,
    private readonly usesSubnet: boolean,
    private readonly log: Logger,
  ) {}

  serveDNS(ctx: Context, w: ResponseWriter, r: Msg): Result | Promise<Result> {
    return nextOrFailure(this.name, this.next, ctx, w, r);
  }

  /** The client is looked up only when a label is read, so that answers which need none stay cacheable. */
  provideMetadata(ctx: Context, state: Request): void {
    let record: unknown;
    for (const [name, read] of this.database.labels) {
      ctx.setMetadata(name, () => {
        if (record === undefined) record = this.recordFor(state);
        return read(record);
      });
    }
  }

  private recordFor(state: Request): unknown {
    const subnet = this.usesSubnet ? readClientSubnet(state.req) : undefined;
    try {
      // A subnet of no bits says nothing about the client (RFC 7871, section 7.1.2).
      return this.database.recordOf(subnet?.sourcePrefix ? subnet.address : state.ip);
    } catch (error) {
      if (!this.hasReportedDamage)
        this.log.error(`the database is damaged, so some labels are empty: ${messageOf(error)}`);
      this.hasReportedDamage = true;
      return null;
    }
  }
}
