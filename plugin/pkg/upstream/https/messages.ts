// DNS messages in HTTP requests and responses (RFC 8484, section 4).
import type { IncomingHttpHeaders } from "node:http";
import { type Msg, type RR, WireError } from "coredns-ts/dns";
import { replyIn } from "../pending.ts";

const MEDIA_TYPE = "application/dns-message";
const MAX_BODY = 0xffff;
/** A larger query would make a URL that servers refuse. */
const MAX_GET_QUERY = 2048;

export type DohMethod = "GET" | "POST";

export interface DohService {
  readonly authority: string;
  readonly path: string;
  readonly method: DohMethod;
}

export interface DohRequest {
  readonly authority: string;
  readonly method: DohMethod;
  readonly path: string;
  readonly headers: Readonly<Record<string, string | number>>;
  readonly body?: Buffer;
}

export function requestFor(query: Msg, { authority, path, method }: DohService): DohRequest {
  // HTTP pairs the reply with its query, and with one ID for all, caches can share replies.
  const { wire } = query.with({ id: 0 });
  if (method === "GET" && wire.length <= MAX_GET_QUERY) {
    return { authority, method, path: `${path}?dns=${wire.toString("base64url")}`, headers: { accept: MEDIA_TYPE } };
  }
  const headers = { accept: MEDIA_TYPE, "content-type": MEDIA_TYPE, "content-length": wire.length };
  return { authority, method: "POST", path, headers, body: wire };
}

/** The time that a reply has spent in an HTTP cache comes off its TTLs (RFC 8484, section 5.1). */
function aged(reply: Msg, seconds: number): Msg {
  const older = (records: readonly RR[]): RR[] => records.map((rr) => rr.with({ ttl: Math.max(0, rr.ttl - seconds) }));
  const { answers, authorities, additionals } = reply;
  return reply.with({ answers: older(answers), authorities: older(authorities), additionals: older(additionals) });
}

/** Gathers one response. Each method gives what is wrong with it, as soon as that is known. */
export class DohResponse {
  private readonly chunks: Buffer[] = [];
  private size = 0;
  private age = 0;

  begin(status: number, headers: IncomingHttpHeaders): string | undefined {
    if (status < 200 || status > 299) return `HTTP status ${status}`;
    const type = headers["content-type"] ?? "";
    if (type.split(";")[0].trim().toLowerCase() !== MEDIA_TYPE)
      return `the content type is "${type}", not ${MEDIA_TYPE}`;
    this.age = Number.parseInt(headers.age ?? "0", 10);
    return undefined;
  }

  add(chunk: Buffer): string | undefined {
    this.size += chunk.length;
    if (this.size > MAX_BODY) return `the response has more than ${MAX_BODY} bytes`;
    this.chunks.push(chunk);
    return undefined;
  }

  end(query: Msg): Msg | string {
    const reply = replyIn(Buffer.concat(this.chunks), query);
    if (typeof reply === "string" || !(this.age > 0) || reply.isSigned) return reply;
    try {
      return aged(reply, this.age);
    } catch (error) {
      if (error instanceof WireError) return `the reply is malformed: ${error.message}`;
      throw error;
    }
  }
}
