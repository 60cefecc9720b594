import type { Readable } from "node:stream";
import type { LogSink } from "../log/logger.ts";

/** Output that has no newline for this long is passed on as a line. */
const MAX_LINE = 1024 * 1024;

/** Passes a worker's output on in whole lines, so that those of several never mix. Resolves at the output's end. */
export function relayLines(output: Readable, sink: LogSink): Promise<void> {
  let rest = "";
  const endLine = (): void => {
    if (rest !== "") sink.write(`${rest}\n`);
    rest = "";
  };
  output.setEncoding("utf8").on("data", (text: string) => {
    const end = text.lastIndexOf("\n") + 1;
    if (end > 0) sink.write(rest + text.slice(0, end));
    rest = end > 0 ? text.slice(end) : rest + text;
    if (rest.length > MAX_LINE) endLine();
  });
  return new Promise<void>((resolve) => output.on("error", () => {}).once("close", resolve)).then(endLine);
}
