import { fstatSync } from "node:fs";
import { BufferedSink } from "./buffered-sink.ts";
import { type LogFormat, Logger } from "./logger.ts";

const STDOUT = 1;

/**
 * A write that waits for a reader would hold a thread, and the process cannot exit until that returns. Node makes a
 * pipe non-blocking when it opens `process.stdout`, and puts it back at exit.
 */
function neverBlock(): void {
  const stats = fstatSync(STDOUT);
  if (stats.isFIFO() || stats.isSocket()) void process.stdout;
}

export function standardOutput(format: LogFormat = "text"): BufferedSink {
  neverBlock();
  const sink = new BufferedSink(STDOUT, (lines) => {
    new Logger(sink, format, () => false).warning(`${lines} log lines were lost: standard output did not take them`);
  });
  return sink;
}
