import {
  after,
  type Context,
  EditingWriter,
  type Handler,
  implicitReply,
  nextOrFailure,
  Recorder,
  type ResponseWriter,
  type Result,
} from "coredns-ts";
import { type EdnsOption, type Msg, OptionCode, Rcode } from "coredns-ts/dns";

/** Tells a client that asks which server has answered (RFC 5001). */
export class Nsid implements Handler {
  readonly name = "nsid";

  constructor(
    private readonly next: Handler | undefined,
    private readonly option: EdnsOption,
  ) {}

  serveDNS(ctx: Context, w: ResponseWriter, r: Msg): Result | Promise<Result> {
    if (!r.hasOption(OptionCode.NSID)) return nextOrFailure(this.name, this.next, ctx, w, r);
    const writer = new Recorder(new EditingWriter(w, (reply) => this.identify(reply)));
    return after(nextOrFailure(this.name, this.next, ctx, writer, r), (result): Result => {
      // An error is when it matters most which server gave it.
      const error = writer.reply ? undefined : implicitReply(r, result);
      if (!error) return result;
      writer.writeMsg(error);
      return [Rcode.NOERROR, result[1]];
    });
  }

  private identify(reply: Msg): Msg {
    if (reply.isSigned) return reply;
    const others = reply.edns?.options.filter(({ code }) => code !== OptionCode.NSID) ?? [];
    return reply.with({ edns: { options: [...others, this.option] } });
  }
}
