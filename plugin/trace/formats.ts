import { type HrTime, SpanKind, SpanStatusCode } from "@opentelemetry/api";
import type { ReadableSpan } from "@opentelemetry/sdk-trace-base";
import { datadogTraces } from "./datadog.ts";

export type Serializer = (spans: ReadableSpan[]) => string | Uint8Array | undefined;

/** What one kind of collector takes, and where. */
export interface Format {
  readonly port: number;
  readonly path: string;
  readonly method: "POST" | "PUT";
  readonly contentType: string;
  load(analyticsRate: number | undefined): Serializer | Promise<Serializer>;
}

function microseconds([seconds, nanoseconds]: HrTime): number {
  return seconds * 1e6 + Math.round(nanoseconds / 1e3);
}

/** A span of Zipkin's API, version 2. OpenTelemetry's own exporter for it would wait for a silent collector for ever. */
function zipkinSpan(span: ReadableSpan): object {
  const { traceId, spanId } = span.spanContext();
  const error = span.status.code === SpanStatusCode.ERROR ? span.status.message : undefined;
  return {
    traceId,
    id: spanId,
    parentId: span.parentSpanContext?.spanId,
    name: span.name,
    kind: span.kind === SpanKind.SERVER ? "SERVER" : undefined,
    timestamp: microseconds(span.startTime),
    duration: Math.max(1, microseconds(span.duration)),
    localEndpoint: { serviceName: span.resource.attributes["service.name"] },
    tags: { ...span.attributes, error },
  };
}

export const FORMATS = {
  zipkin: {
    port: 9411,
    path: "/api/v2/spans",
    method: "POST",
    contentType: "application/json",
    load: (): Serializer => (spans) => JSON.stringify(spans.map(zipkinSpan)),
  },
  otlp: {
    port: 4318,
    path: "/v1/traces",
    method: "POST",
    contentType: "application/x-protobuf",
    async load(): Promise<Serializer> {
      const { ProtobufTraceSerializer } = await import("@opentelemetry/otlp-transformer");
      return (spans) => ProtobufTraceSerializer.serializeRequest(spans);
    },
  },
  datadog: {
    port: 8126,
    path: "/v0.3/traces",
    method: "PUT",
    contentType: "application/json",
    load:
      (analyticsRate): Serializer =>
      (spans) =>
        datadogTraces(spans, analyticsRate),
  },
} as const satisfies Record<string, Format>;
