import { after, type Client, failure, implicitReply, type ResponseWriter, type Result } from "coredns-ts";
import { type Msg, Rcode } from "coredns-ts/dns";
import type { Step } from "./rule.ts";

/** Takes each reply back through the rules that matched, from the last to the first. */
export class Reverter implements ResponseWriter {
  private hasReply = false;
  /** An edit that waits for a look-up, or a slow client. */
  private pending: void | Promise<void> = undefined;
  private failed: Result | undefined = undefined;

  constructor(
    private readonly inner: ResponseWriter,
    private readonly steps: readonly Step[],
  ) {}

  get client(): Client {
    return this.inner.client;
  }

  writeMsg(reply: Msg): void | Promise<void> {
    this.hasReply = true;
    try {
      const written = after(this.edit(reply), (edited) => this.inner.writeMsg(edited));
      this.pending = written instanceof Promise ? written.catch((error) => this.fail(error)) : undefined;
    } catch (error) {
      this.fail(error);
    }
    return this.pending;
  }

  /** The result for the plugins before this one, once the reply is on its way. */
  finish(query: Msg, result: Result): Result | Promise<Result> {
    if (this.hasReply) return after(this.pending, () => this.failed ?? result);
    const error = this.steps.some((step) => step.editsErrors) ? implicitReply(query, result) : undefined;
    if (!error) return result;
    return after(this.edit(error), (edited): Result => {
      if (edited.rcode === error.rcode) return result;
      this.inner.writeMsg(edited);
      return [Rcode.NOERROR, result[1]];
    });
  }

  private edit(reply: Msg): Msg | Promise<Msg> {
    return this.steps.reduceRight<Msg | Promise<Msg>>(
      (edited, { editReply }) => (editReply ? after(edited, editReply) : edited),
      reply,
    );
  }

  private fail(error: unknown): void {
    this.failed = failure("rewrite", error);
  }
}
