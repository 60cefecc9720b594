import {
  type Context,
  EditingWriter,
  type Handler,
  nextOrFailure,
  Request,
  type ResponseWriter,
  type Result,
} from "coredns-ts";
import type { Msg } from "coredns-ts/dns";

/** Lowers the buffer size that queries and replies state (RFC 9715). The server itself cuts replies to that size. */
export class Bufsize implements Handler {
  readonly name = "bufsize";

  constructor(
    private readonly next: Handler | undefined,
    private readonly size: number,
  ) {}

  serveDNS(ctx: Context, w: ResponseWriter, r: Msg): Result | Promise<Result> {
    if (r.udpSize <= this.size) return nextOrFailure(this.name, this.next, ctx, w, r);
    const state = new Request(w, r);
    const writer = new EditingWriter(w, (reply) => this.capped(state.sizeAndDo(reply)));
    return nextOrFailure(this.name, this.next, ctx, writer, this.capped(r));
  }

  private capped(msg: Msg): Msg {
    return msg.udpSize <= this.size || msg.isSigned ? msg : msg.with({ edns: { udpSize: this.size } });
  }
}
