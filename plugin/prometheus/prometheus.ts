import {
  type Context,
  type Handler,
  implicitReply,
  nextOrFailure,
  perSite,
  Recorder,
  type ResponseWriter,
  type Result,
} from "coredns-ts";
import type { Msg } from "coredns-ts/dns";
import type { QueryMetrics, SiteSeries } from "./query-metrics.ts";

/** Counts and times the queries of a server block. */
export class Prometheus implements Handler {
  readonly name = "prometheus";
  private readonly seriesOf: (ctx: Context) => SiteSeries;

  constructor(
    private readonly next: Handler | undefined,
    metrics: QueryMetrics,
  ) {
    this.seriesOf = perSite((site) => metrics.at(site));
  }

  serveDNS(ctx: Context, w: ResponseWriter, r: Msg): Result | Promise<Result> {
    if (ctx.isLookup) return nextOrFailure(this.name, this.next, ctx, w, r);
    const recorder = new Recorder(w);
    const result = nextOrFailure(this.name, this.next, ctx, recorder, r);
    if (result instanceof Promise) this.countLater(ctx, recorder, r, result);
    else this.count(ctx, recorder, r, result);
    return result;
  }

  /** Apart from `serveDNS`, where a closure would cost every query an allocation. */
  private countLater(ctx: Context, recorder: Recorder, r: Msg, pending: Promise<Result>): void {
    pending.then((result) => this.count(ctx, recorder, r, result));
  }

  private count(ctx: Context, recorder: Recorder, r: Msg, result: Result): void {
    const series = this.seriesOf(ctx);
    const { client, reply } = recorder;
    series.countRequest(client, r);
    if (reply) {
      series.countResponse(client, reply.rcode, ctx.plugin, recorder.size, recorder.duration);
      return;
    }
    const implicit = implicitReply(r, result);
    if (implicit) series.countResponse(client, implicit.rcode, "", implicit.size, recorder.duration);
  }
}
