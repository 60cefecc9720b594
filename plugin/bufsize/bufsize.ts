import { type Context, EditingWriter, type Handler, nextOrFailure, type ResponseWriter, type Result } from "coredns-ts";
import { fitReply, type Msg } from "coredns-ts/dns";

const MAX_STREAM_SIZE = 0xffff;

/** Caps the size of UDP replies, both to the client and from an upstream, so that none is fragmented (RFC 9715). */
export class Bufsize implements Handler {
  readonly name = "bufsize";

  constructor(
    private readonly next: Handler | undefined,
    private readonly size: number,
  ) {}

  serveDNS(ctx: Context, w: ResponseWriter, r: Msg): Result | Promise<Result> {
    if (r.udpSize <= this.size) return nextOrFailure(this.name, this.next, ctx, w, r);
    // The server fits a reply to the query as it was sent, so the lower limit is applied here.
    const limit = w.client.proto === "udp" ? this.size : MAX_STREAM_SIZE;
    const writer = new EditingWriter(w, (reply) => this.capped(fitReply(r, reply, limit)));
    return nextOrFailure(this.name, this.next, ctx, writer, this.capped(r));
  }

  private capped(msg: Msg): Msg {
    return msg.udpSize <= this.size || msg.isSigned ? msg : msg.with({ edns: { udpSize: this.size } });
  }
}
