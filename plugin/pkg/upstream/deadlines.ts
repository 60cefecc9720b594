import type { Call } from "./call.ts";

/** Times out calls with one timer. All get the same time, so the order of sending is the order of deadlines. */
export class Deadlines {
  private first: Call | undefined = undefined;
  private last: Call | undefined = undefined;
  private timer: NodeJS.Timeout | undefined = undefined;

  constructor(private readonly timeoutMs: number) {}

  add(call: Call): void {
    call.earlier = this.last;
    if (this.last) this.last.later = call;
    else this.first = call;
    this.last = call;
    this.timer ??= this.sweepIn(this.timeoutMs);
  }

  remove(call: Call): void {
    const { earlier, later } = call;
    if (earlier) earlier.later = later;
    else this.first = later;
    if (later) later.earlier = earlier;
    else this.last = earlier;
    call.earlier = call.later = undefined;
  }

  /** For when no call waits any more. */
  stop(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
  }

  private sweepIn(delayMs: number): NodeJS.Timeout {
    // After a long pause of the process, replies that have arrived are read before their calls are given up.
    return setTimeout(() => setImmediate(() => this.sweep()), Math.ceil(delayMs)).unref();
  }

  private sweep(): void {
    const overdue = performance.now() - this.timeoutMs;
    while (this.first && this.first.sentAt <= overdue) this.first.timeOut();
    this.timer = this.first && this.sweepIn(this.first.sentAt - overdue);
  }
}
