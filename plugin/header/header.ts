import { type Context, EditingWriter, type Handler, nextOrFailure, type ResponseWriter, type Result } from "coredns-ts";
import type { Msg } from "coredns-ts/dns";

/** The flags to set or clear. Those left out stay as they are. */
export interface Flags {
  aa?: boolean;
  ra?: boolean;
  rd?: boolean;
}

function withFlags(msg: Msg, flags: Flags | undefined): Msg {
  return flags && !msg.isSigned ? msg.with(flags) : msg;
}

/** Sets and clears header flags in queries and replies. */
export class Header implements Handler {
  readonly name = "header";

  constructor(
    private readonly next: Handler | undefined,
    private readonly query: Flags | undefined,
    private readonly response: Flags | undefined,
  ) {}

  serveDNS(ctx: Context, w: ResponseWriter, r: Msg): Result | Promise<Result> {
    const writer = this.response ? new EditingWriter(w, this.editReply) : w;
    return nextOrFailure(this.name, this.next, ctx, writer, withFlags(r, this.query));
  }

  private readonly editReply = (reply: Msg): Msg => withFlags(reply, this.response);
}
