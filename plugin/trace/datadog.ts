// Traces as Datadog's agent takes them at /v0.3/traces: a JSON list of traces, each a list of spans.
import { type HrTime, SpanKind, SpanStatusCode } from "@opentelemetry/api";
import type { ReadableSpan } from "@opentelemetry/sdk-trace-base";

/** The metric that asks for a share of the spans to be analysed. */
const ANALYTICS_RATE = "_dd1.sr.eausr";

function nanoseconds([seconds, nanos]: HrTime): bigint {
  return BigInt(seconds) * 1_000_000_000n + BigInt(Math.round(nanos));
}

function lower64(hex: string): bigint {
  return BigInt(`0x${hex.slice(-16)}`);
}

function spanText(span: ReadableSpan, analyticsRate: number | undefined): string {
  const { traceId, spanId } = span.spanContext();
  const error = span.status.code === SpanStatusCode.ERROR ? (span.status.message ?? "") : undefined;
  const tags = Object.entries(span.attributes).map(([key, value]) => [key, String(value)]);
  const fields = JSON.stringify({
    name: span.name,
    resource: span.name,
    service: span.resource.attributes["service.name"],
    error: error === undefined ? 0 : 1,
    meta: { ...Object.fromEntries(tags), "_dd.p.tid": traceId.slice(0, 16), "error.message": error },
    metrics: { [ANALYTICS_RATE]: span.kind === SpanKind.SERVER ? analyticsRate : undefined },
  });
  // JSON.stringify cannot write integers of 64 bits.
  const integers = Object.entries({
    trace_id: lower64(traceId),
    span_id: lower64(spanId),
    parent_id: lower64(span.parentSpanContext?.spanId ?? "0"),
    start: nanoseconds(span.startTime),
    duration: nanoseconds(span.duration),
  });
  return `{${integers.map(([key, value]) => `"${key}":${value},`).join("")}${fields.slice(1)}`;
}

export function datadogTraces(spans: readonly ReadableSpan[], analyticsRate: number | undefined): string {
  const traces = new Map<string, string[]>();
  for (const span of spans) {
    const { traceId } = span.spanContext();
    traces.set(traceId, [...(traces.get(traceId) ?? []), spanText(span, analyticsRate)]);
  }
  return `[${Array.from(traces.values(), (trace) => `[${trace.join(",")}]`).join(",")}]`;
}
