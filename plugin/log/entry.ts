import {
  type Context,
  type LogFields,
  type Logger,
  type Placeholder,
  type Recorder,
  Replacer,
  type ReplyClass,
  type Request,
  replyClass,
  replyKind,
} from "coredns-ts";
import { type RR, rcodeName, typeName } from "coredns-ts/dns";

const EXCHANGE = '{>id} "{type} {class} {name} {proto} {size} {>do} {>bufsize}" {rcode} {>rflags} {rsize} {duration}';

export const DEFAULT_FORMAT = `{remote}:{port} - [{when}] ${EXCHANGE}`;

export const SHORTHANDS: Readonly<Record<string, string>> = {
  common: `{remote}:{port} - ${EXCHANGE}`,
  combined: `{remote}:{port} - ${EXCHANGE} "{>opcode}"`,
};

/** A query that got no reply counts as an error. */
export function classOf(recorder: Recorder | undefined): ReplyClass {
  return recorder?.reply ? replyClass(recorder.reply) : "error";
}

/** They are spelled as metadata, and work without *metadata*. */
const OWN_LABELS: Readonly<Record<string, Placeholder>> = {
  "/log/class": (_, recorder) => classOf(recorder),
  "/log/type": (_, recorder) => (recorder?.reply ? replyKind(recorder.reply) : ""),
};

export function compileFormat(format: string): Replacer {
  const expanded = Object.entries(SHORTHANDS).reduce(
    (text, [name, full]) => text.replaceAll(`{${name}}`, full),
    format,
  );
  return new Replacer(expanded, { custom: OWN_LABELS });
}

/** The labels that a format needs from other plugins. */
export function labelsOf(format: Replacer): string[] {
  return format.used.filter((name) => !format.known.includes(name)).map((name) => name.slice(1));
}

export type EntryWriter = (ctx: Context, state: Request, recorder: Recorder) => void;

function recordFields(record: RR): LogFields {
  return { name: record.name, type: typeName(record.type), ttl: record.ttl, data: record.dataText };
}

function jsonWriter(format: Replacer, log: Logger): EntryWriter {
  const labels = labelsOf(format);
  const hasAnswers = format.used.includes("answers");
  return (ctx, state, recorder) => {
    const { reply } = recorder;
    log.info(format.replace(state, recorder, ctx), {
      remote: state.ip,
      port: state.port,
      id: state.req.id,
      opcode: state.req.opcode,
      type: state.type,
      class: state.class,
      name: state.name,
      proto: state.proto,
      size: state.req.size,
      do: state.do,
      bufsize: state.size,
      rcode: reply ? rcodeName(reply.rcode) : null,
      rflags: reply?.flagNames ?? [],
      rsize: recorder.size,
      duration: Math.round(recorder.duration * 1e9) / 1e9,
      answers: hasAnswers ? (reply?.answers ?? []).map(recordFields) : undefined,
      metadata:
        labels.length > 0 ? Object.fromEntries(labels.map((label) => [label, ctx.metadata(label) || null])) : undefined,
    });
  };
}

/** Writes one line of text, or one JSON object with that line as its message. */
export function entryWriter(format: Replacer, log: Logger): EntryWriter {
  if (log.format === "json") return jsonWriter(format, log);
  return (ctx, state, recorder) => log.line(`[INFO] ${format.replace(state, recorder, ctx)}`);
}
