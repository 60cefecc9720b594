import { type Context, type Counter, type Labels, type Metrics, perSite } from "coredns-ts";

const DELAYED = { name: "coredns_delay_delayed_requests_total", help: "Queries that were held." };
const DROPPED = { name: "coredns_delay_dropped_requests_total", help: "Queries that got no reply." };
const PENDING = { name: "coredns_delay_pending_requests", help: "Queries that are held now." };

export interface DelaySeries {
  readonly delayed: Counter;
  readonly tooSoon: Counter;
  readonly overflow: Counter;
  pending: number;
}

export function delayMetrics(metrics: Metrics): (ctx: Context) => DelaySeries {
  const delayed = metrics.counter(DELAYED);
  const dropped = metrics.counter(DROPPED);
  const all: [Labels, DelaySeries][] = [];
  metrics.gauge(PENDING, () => all.map(([labels, series]) => [labels, series.pending]));
  return perSite(({ server, zone, view }) => {
    const labels = { server, zone, view };
    const series = {
      delayed: delayed.with(labels),
      tooSoon: dropped.with({ ...labels, reason: "too_soon" }),
      overflow: dropped.with({ ...labels, reason: "overflow" }),
      pending: 0,
    };
    all.push([labels, series]);
    return series;
  });
}
