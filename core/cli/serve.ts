import { rmSync, writeFileSync } from "node:fs";
import { ConfigError } from "../config/error.ts";
import { messageOf } from "../contract/handler.ts";
import type { Instance } from "../server/instance.ts";
import { VERSION } from "../server/plugins.ts";
import { udpDriver } from "../udp/index.ts";

/** Takes what SIGUSR1 is to do from now on, and does it at once if that signal has come already. */
export type OnReload = (reload: () => void) => void;

export interface ServeOptions {
  readonly pidfile: string | undefined;
  readonly isQuiet: boolean;
  readonly onReload: OnReload;
}

function writePidfile(path: string): void {
  try {
    writeFileSync(path, `${process.pid}\n`);
  } catch (error) {
    throw new ConfigError(`cannot write the -pidfile: ${messageOf(error)}`);
  }
  process.once("exit", () => rmSync(path, { force: true }));
}

function printBanner(instance: Instance): void {
  const sites = instance.running?.blocks.flatMap((block) => block.sites) ?? [];
  for (const { zone, server, view } of sites) instance.log.line(`${zone} on ${server}${view && ` in view ${view}`}`);
  instance.log.line(`coredns-ts ${VERSION}, Node ${process.version}, UDP through ${udpDriver()}`);
}

function handleSignals(instance: Instance): void {
  let isStopping = false;
  const stop = (signal: string): void => {
    // Under npm a terminal's interrupt comes twice, so a second signal must not cut the drain short.
    if (!isStopping) instance.log.info(`${signal}: finishing the queries in flight, then stopping`);
    isStopping = true;
    instance.stop();
  };
  process.on("SIGTERM", stop).on("SIGINT", stop);
  // CoreDNS ignores these two, and scripts written for it may send them.
  process.on("SIGHUP", () => {}).on("SIGUSR2", () => {});
}

/** Runs the server until a signal stops it. Throws if it cannot start, or if a plugin ends it. */
export async function serve(instance: Instance, options: ServeOptions): Promise<void> {
  // A plugin's stray exception must not take the network's DNS down with it.
  process.on("uncaughtException", (error) => instance.onFault("", error));
  const configuration = await instance.load();
  handleSignals(instance);
  await instance.apply({}, configuration);
  if (options.pidfile) writePidfile(options.pidfile);
  if (!options.isQuiet) printBanner(instance);
  options.onReload(() => instance.reload());
  const cause = await instance.stopped;
  if (cause) throw cause;
}
