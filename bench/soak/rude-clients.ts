import { randomBytes, randomInt } from "node:crypto";
import { createSocket } from "node:dgram";
import { connect } from "node:net";
import { setTimeout as delay } from "node:timers/promises";
import { frameMessages, Msg, Type } from "../../dns/index.ts";
import { dial, dialHttp2, post, type Target } from "./clients.ts";
import type { Tally } from "./tally.ts";
import { randomQuery } from "./traffic.ts";
import { LOOPBACK } from "./truth.ts";

const HUGE = Msg.query("huge.example.org.", Type.TXT);
/** Their replies are more than the kernel holds for a client that does not read. */
const UNREAD_QUERIES = 150;

const slowQueries = (): Msg[] => Array.from({ length: 5 }, (_, id) => randomQuery("flaky.example.net.", id));
const framed = (queries: readonly Msg[]): Buffer => frameMessages(queries.map(({ wire }) => wire));

/** Leaves in the middle of a handshake, a message or a query, on every port. */
export async function leaveAbruptly(target: Target): Promise<void> {
  const { dns, tls, https, grpc } = target.ports;
  const sockets = [dns, dns, tls, https, grpc].map((port) => connect(port, LOOPBACK).on("error", () => {}));
  for (const [i, socket] of sockets.entries())
    socket.write(i === 0 ? framed(slowQueries()) : randomBytes(randomInt(40)));
  const secure = dial(target, "tls");
  secure.write(framed(slowQueries()));
  const sessions = (["https", "grpc"] as const).map((scheme) => {
    const session = dialHttp2(target, scheme);
    const [first] = slowQueries().map((query) => post(session, scheme, query));
    first.once("finish", () => first.destroy(new Error("given up")));
    return session;
  });
  const udp = createSocket("udp4").bind(0, LOOPBACK);
  for (const { wire } of slowQueries()) udp.send(wire.subarray(0, randomInt(2) ? undefined : 20), dns, LOOPBACK);
  await delay(randomInt(5, 100));
  for (const socket of sockets) socket.resetAndDestroy();
  for (const other of [secure, ...sessions]) other.destroy();
  udp.close();
}

/** Asks and never reads. The server must hang up by itself. */
export async function neverRead(target: Target, tally: Tally): Promise<void> {
  const what = "A client that never reads is dropped";
  const streams = (["dns", "tls"] as const).map(async (scheme) => {
    const socket = dial(target, scheme).pause();
    socket.write(framed(Array(UNREAD_QUERIES).fill(HUGE)));
    // Only a write shows a socket that does not read that its peer has gone.
    const isGone = (): boolean => {
      socket.write(framed([HUGE]));
      return socket.destroyed;
    };
    await tally.eventually(what, isGone, `${scheme} stayed open`);
    socket.destroy();
  });
  const sessions = (["https", "grpc"] as const).map(async (scheme) => {
    const session = dialHttp2(target, scheme, 0);
    const calls = Array.from({ length: 20 }, () => post(session, scheme, HUGE));
    await tally.eventually(what, () => calls.every((call) => call.closed || call.destroyed), `${scheme} stayed open`);
    session.destroy();
  });
  await Promise.all([...streams, ...sessions]);
}
