import { fstatSync } from "node:fs";
import { BufferedSink, descriptor, type LogDestination } from "./buffered-sink.ts";
import { type LogFormat, Logger } from "./logger.ts";

const STDOUT = 1;

interface StreamHandle {
  setBlocking?(isBlocking: boolean): void;
}

/**
 * A write that waits for a pipe's reader holds a thread, and the process cannot exit until it returns. So a pipe is
 * made non-blocking, and that before each write: starting a child that inherits the pipe makes it block again.
 */
function destination(): LogDestination {
  const plain = descriptor(STDOUT);
  const stats = fstatSync(STDOUT);
  if (process.platform === "win32" || !(stats.isFIFO() || stats.isSocket())) return plain;
  // Node has no public call for this. It restores the pipe's mode at exit.
  const handle: StreamHandle | undefined = Reflect.get(process.stdout, "_handle");
  return {
    write(bytes) {
      handle?.setBlocking?.(false);
      return plain.write(bytes);
    },
  };
}

export function standardOutput(format: LogFormat = "text"): BufferedSink {
  const sink = new BufferedSink(destination(), (lines) => {
    new Logger(sink, format, () => false).warning(`${lines} log lines were lost: standard output did not take them`);
  });
  return sink;
}
