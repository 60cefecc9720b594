import {
  type Context,
  type Handler,
  type MetadataCollector,
  type MetadataProvider,
  nextOrFailure,
  Request,
  type ResponseWriter,
  type Result,
} from "coredns-ts";
import type { Msg, Zones } from "coredns-ts/dns";

/** Lets a query carry labels, and has the block's providers set theirs before any other plugin runs. */
export class Metadata implements Handler, MetadataCollector {
  readonly name = "metadata";

  constructor(
    private readonly next: Handler | undefined,
    private readonly zones: Zones,
    private readonly providers: readonly MetadataProvider[],
  ) {}

  serveDNS(ctx: Context, w: ResponseWriter, r: Msg): Result | Promise<Result> {
    this.collectMetadata(ctx, new Request(w, r));
    return nextOrFailure(this.name, this.next, ctx, w, r);
  }

  collectMetadata(ctx: Context, state: Request): void {
    ctx.enableMetadata();
    if (!this.zones.holds(state.name)) return;
    for (const provider of this.providers) provider.provideMetadata(ctx, state);
  }
}
