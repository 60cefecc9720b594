import { Worker } from "node:worker_threads";

const CHECK_EVERY_MS = 500;

/**
 * Ends this process once its parent is gone. node:cluster does that too, but from the event loop, and a worker that is
 * stuck in a plugin would keep the ports for ever. So this looks from a thread of its own.
 */
export function dieWith(parentPid: number): void {
  const check = `process.ppid === ${parentPid} || process.kill(process.pid, "SIGKILL")`;
  new Worker(`setInterval(() => ${check}, ${CHECK_EVERY_MS})`, { eval: true, execArgv: [] }).unref();
}
