import { spawn } from "node:child_process";
import { randomInt } from "node:crypto";
import { createSocket } from "node:dgram";
import { EventEmitter, once } from "node:events";
import { connect, createServer } from "node:net";
import { setTimeout as delay } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { onTestFinished } from "vitest";
import { which } from "./tools.ts";

export const COREDNS = fileURLToPath(new URL("../../dist/core/cli/coredns.js", import.meta.url));

const handedOut = new Set();

/** A port that is free for UDP and TCP. It lies below the ephemeral range, and each test worker has its own range. */
export async function freePort() {
  for (;;) {
    const port = 12_000 + (Number(process.env.VITEST_POOL_ID ?? 0) % 20) * 1000 + randomInt(1000);
    if (handedOut.has(port)) continue;
    const [tcp, udp] = [createServer().listen(port, "127.0.0.1"), createSocket("udp4").bind(port, "127.0.0.1")];
    const results = await Promise.allSettled([once(tcp, "listening"), once(udp, "listening")]);
    await Promise.all([tcp, udp].map((socket) => new Promise((resolve) => socket.close(resolve))));
    if (results.some(({ status }) => status === "rejected")) continue;
    handedOut.add(port);
    return port;
  }
}

/** Starts a program, and kills it when the test ends. `output` has both of its streams. */
export function launch(command, args, options = {}) {
  const child = spawn(which(command) ?? command, args.map(String), {
    ...options,
    env: { ...process.env, ...options.env },
  });
  const events = new EventEmitter();
  const program = {
    child,
    output: "",
    exited: once(child, "close").then(([code, signal]) => code ?? signal),
    /** Resolves when the output has matched this many times. Rejects if the program ends first. */
    async printed(pattern, times = 1) {
      const all = new RegExp(pattern.source, "gm");
      while ((program.output.match(all)?.length ?? 0) < times) {
        const ended = await Promise.race([once(events, "output").then(() => false), program.exited.then(() => true)]);
        if (ended && (program.output.match(all)?.length ?? 0) < times) {
          throw new Error(`${command} ended before it printed ${pattern}:\n${program.output}`);
        }
      }
    },
    /** Resolves when the port takes a TCP connection. */
    async listening(port) {
      while (child.exitCode === null && child.signalCode === null) {
        const socket = connect(port, "127.0.0.1");
        const isOpen = await once(socket, "connect").catch(() => false);
        socket.destroy();
        if (isOpen) return program;
        await delay(20);
      }
      throw new Error(`${command} ended before it listened:\n${program.output}`);
    },
  };
  for (const stream of [child.stdout, child.stderr]) {
    stream?.on("data", (chunk) => {
      program.output += chunk;
      events.emit("output");
    });
  }
  onTestFinished(async () => {
    child.kill("SIGKILL");
    await program.exited;
  });
  return program;
}

/** Starts the built command in a folder. */
export function coredns(folder, args = [], env = {}) {
  return launch(process.execPath, [COREDNS, ...args], { cwd: folder, env });
}

/** As `coredns`, and waits until it serves. */
export async function corednsServing(folder, args, env) {
  const program = coredns(folder, args, env);
  await program.printed(/coredns-ts \d/);
  return program;
}
