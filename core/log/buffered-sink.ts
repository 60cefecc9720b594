import sonicBoom, { type SonicBoom } from "sonic-boom";
import type { LogSink } from "./logger.ts";

const FLUSH_AFTER_MS = 50;
const FLUSH_AT_LENGTH = 32 * 1024;
/** What may wait for a destination that is blocked or full. Lines beyond it are dropped, and counted. */
const MAX_WAITING = 8 * 1024 * 1024;
const CLOSE_TIMEOUT_MS = 2000;

/** Writes lines to a file descriptor in batches, off the event loop, so that a slow reader never delays a query. */
export class BufferedSink implements LogSink {
  private readonly stream: SonicBoom;
  private readonly timer: NodeJS.Timeout;
  private batch = "";
  private isIdle = true;
  private dropped = 0;

  /** `onLoss` hears of dropped lines once the destination takes lines again. The caller closes `fd`. */
  constructor(fd: number, onLoss: (lines: number) => void) {
    this.stream = new sonicBoom.SonicBoom({ fd, sync: false, maxLength: MAX_WAITING });
    // What failed stays queued, and is tried again with the next batch.
    this.stream.on("error", () => {});
    this.stream.on("drop", (batch: string) => {
      this.dropped += batch.split("\n").length - 1;
      this.stream.write("");
    });
    this.stream.on("drain", () => {
      this.isIdle = true;
      const lost = this.dropped;
      this.dropped = 0;
      if (lost > 0) onLoss(lost);
    });
    this.timer = setTimeout(() => this.send(), FLUSH_AFTER_MS).unref();
  }

  write(line: string): void {
    if (this.batch === "") this.timer.refresh();
    this.batch += line;
    if (this.batch.length >= FLUSH_AT_LENGTH) this.send();
  }

  /** Resolves to true once all lines are written, or to false if the destination does not take them in time. */
  flush(): Promise<boolean> {
    this.send();
    if (this.isIdle) return Promise.resolve(true);
    return new Promise((resolve) => {
      const finish = (isWritten: boolean): void => {
        clearTimeout(timeout);
        this.stream.off("drain", drained);
        resolve(isWritten);
      };
      const drained = (): void => finish(true);
      const timeout = setTimeout(finish, CLOSE_TIMEOUT_MS, false);
      this.stream.on("drain", drained);
    });
  }

  private send(): void {
    if (this.batch === "") return;
    const { batch } = this;
    this.batch = "";
    this.isIdle = false;
    this.stream.write(batch);
  }
}
