import { type Context, Recorder, Replacer, Request, type ResponseWriter, type UpstreamQuery } from "coredns-ts";
import { joinHostPort, type Msg } from "coredns-ts/dns";

const UPSTREAM_LABEL = /^(forward|proxy|grpc)\/upstream$/;
const NOTHING = (): string => "";
const LEFT_OUT = { remote: NOTHING, local: NOTHING, port: NOTHING, duration: NOTHING };

/** The format of the `extra` field. */
export class Extra {
  readonly replacer: Replacer;
  /** For behind the cache, where a look at the client would keep the answer from being stored. */
  private readonly anonymous: Replacer;

  constructor(format: string) {
    this.replacer = new Replacer(format);
    this.anonymous = new Replacer(format, { custom: LEFT_OUT });
  }

  get usesMetadata(): boolean {
    return this.replacer.used.some((name) => name.startsWith("/"));
  }

  ofClient(ctx: Context, w: ResponseWriter, r: Msg, recorder: Recorder | undefined): string {
    return this.replacer.replace(new Request(w, r), recorder, ctx);
  }

  /** Metadata comes from `front`, the context before the cache, for the same reason. */
  ofUpstream(sent: UpstreamQuery, reply: Msg | undefined, front: Context | undefined): string {
    const metadata = (label: string): string | undefined => {
      if (!UPSTREAM_LABEL.test(label)) return front?.metadata(label);
      return sent.port ? joinHostPort(sent.ip, sent.port) : sent.ip;
    };
    const recorder = reply && Object.assign(new Recorder(sent.w), { reply, size: reply.size });
    return this.anonymous.replace(new Request(sent.w, sent.query), recorder, { metadata });
  }
}
