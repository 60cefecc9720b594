import { performance } from "node:perf_hooks";
import type { Msg } from "../dns/index.ts";
import type { Client, ResponseWriter } from "./writer.ts";

/** Passes replies on, and notes what was written and when the query began. */
export class Recorder implements ResponseWriter {
  /** The first message written, if any. */
  reply: Msg | undefined = undefined;
  /** The bytes of all messages written, before they were fitted to the client. */
  size = 0;
  /** On the clock of `performance.now()`. */
  readonly start: number = performance.now();

  constructor(private readonly inner: ResponseWriter) {}

  get client(): Client {
    return this.inner.client;
  }

  get rcode(): number | undefined {
    return this.reply?.rcode;
  }

  /** The seconds since the recorder was made. */
  get duration(): number {
    return (performance.now() - this.start) / 1000;
  }

  writeMsg(reply: Msg): void | Promise<void> {
    this.reply ??= reply;
    this.size += reply.size;
    return this.inner.writeMsg(reply);
  }
}
