import { setImmediate as nextTurn } from "node:timers/promises";
import { Rcode, rcodeName, Type } from "../codes.ts";
import { WireError } from "../errors.ts";
import { RECORD_FIELDS_SIZE } from "../header.ts";
import { Msg } from "../msg.ts";
import type { RR } from "../rr.ts";
import { isNewerSerial } from "../serial.ts";
import type { TsigSession } from "../tsig/session.ts";
import { Deadline, ExchangeError } from "./connection.ts";

export interface TransferOptions {
  readonly signal?: AbortSignal;
  /** The longest wait for one message, in milliseconds. 30 seconds unless given. */
  readonly idleTimeout?: number;
  /** The longest time for all of them. Two hours unless given. */
  readonly maxTime?: number;
  /** The most bytes that the records may have, uncompressed. 1 GiB unless given. */
  readonly maxSize?: number;
}

/** One step from the zone that you have to the server's. `replace` drops all that you have, and brings the new SOA. */
export interface ZoneChange {
  readonly action: "replace" | "delete" | "add";
  readonly record: RR;
}

/** A transfer that is about to be asked for. */
export interface TransferRequest {
  readonly server: string;
  readonly query: Msg;
  readonly session: TsigSession | undefined;
  /** For IXFR, the serial that the client has. */
  readonly serial: number | undefined;
  send(signal: AbortSignal): AsyncGenerator<Buffer, void>;
}

/** Tells the three kinds of answer apart, and finds their end (RFC 1995, section 4; RFC 5936, section 2.2). */
class Sequence {
  private state: "start" | "opened" | "whole" | "deleting" | "adding" | "over" = "start";
  private opening: RR | undefined = undefined;
  private target = 0;
  private reached: number | undefined;

  constructor(private readonly request: TransferRequest) {
    this.reached = request.serial;
  }

  get isOver(): boolean {
    return this.state === "over";
  }

  take(record: RR, changes: ZoneChange[]): void {
    const serial = record.type === Type.SOA ? this.serialOf(record) : undefined;
    if (this.state === "over") throw this.fault("has records after its closing SOA");
    if (this.state === "start") {
      if (serial === undefined) throw this.fault("does not start with an SOA");
      this.opening = record;
      this.target = serial;
      this.state = this.reached === undefined || isNewerSerial(serial, this.reached) ? "opened" : "over";
      return;
    }
    if (this.state === "opened") {
      const isWhole = serial === undefined || serial === this.target || this.reached === undefined;
      if (isWhole) changes.push({ action: "replace", record: this.opening as RR });
      this.state = isWhole ? "whole" : "adding";
    }
    if (serial !== undefined) this.turn(serial);
    if (!this.isOver) changes.push({ action: this.state === "deleting" ? "delete" : "add", record });
  }

  /** Whether the first SOA said that the client needs nothing. */
  get isCurrent(): boolean {
    const { serial } = this.request;
    return this.isOver && serial !== undefined && !isNewerSerial(this.target, serial);
  }

  fault(cause: string, code?: string): ExchangeError {
    return new ExchangeError(`${this.request.server}: the transfer of ${this.request.query.name} ${cause}`, code);
  }

  private turn(serial: number): void {
    if (this.state === "deleting") {
      this.reached = serial;
      this.state = "adding";
      return;
    }
    const expected = this.state === "whole" ? this.target : this.reached;
    if (serial !== expected) throw this.fault(`has an SOA with serial ${serial} where ${expected} is due`);
    this.state = serial === this.target ? "over" : "deleting";
  }

  private serialOf(record: RR): number {
    const soa = record.as("SOA");
    if (!soa || record.name.toLowerCase() !== this.request.query.name)
      throw this.fault("has an SOA that is not its own");
    return soa.serial;
  }
}

function checkedReply(bytes: Buffer, { server, query, session }: TransferRequest, sequence: Sequence): Msg {
  let reply: Msg;
  try {
    reply = Msg.parse(bytes);
  } catch (error) {
    throw error instanceof WireError ? sequence.fault(`has a malformed message: ${error.message}`) : error;
  }
  if (!reply.qr || reply.id !== query.id || (reply.hasQuestion && !reply.hasSameQuestion(query))) {
    throw sequence.fault("has a message that answers another query");
  }
  const { rcode } = reply;
  const verified = session && (reply.isSigned || rcode === Rcode.NOERROR) ? session.verify(reply) : reply;
  if (rcode !== Rcode.NOERROR) {
    throw new ExchangeError(`${server}: the transfer of ${query.name} got ${rcodeName(rcode)}`, undefined, rcode);
  }
  if (reply.tc) throw sequence.fault("has a truncated message");
  return verified;
}

/** The changes that a transfer brings, a message's worth at a time. None is given before a signature covers it. */
export async function* receiveTransfer(
  request: TransferRequest,
  { signal, idleTimeout = 30_000, maxTime = 7_200_000, maxSize = 2 ** 30 }: TransferOptions,
): AsyncGenerator<ZoneChange[], void> {
  const sequence = new Sequence(request);
  const deadline = new Deadline(signal);
  const end = performance.now() + maxTime;
  const wait = (): void => {
    const left = end - performance.now();
    const late = (cause: string): Error => sequence.fault(cause, "ETIMEDOUT");
    if (left <= 0) throw late(`takes longer than ${maxTime} ms`);
    const cause = left < idleTimeout ? `takes longer than ${maxTime} ms` : `is silent for ${idleTimeout} ms`;
    deadline.set(Math.min(left, idleTimeout), () => late(cause));
  };
  let changes: ZoneChange[] = [];
  let size = 0;
  try {
    wait();
    for await (const bytes of request.send(deadline.signal)) {
      deadline.clear();
      const { answers } = checkedReply(bytes, request, sequence);
      const isVerified = request.session?.isVerified ?? true;
      if (answers.length === 0) size += bytes.length;
      for (const record of answers) {
        size += record.name.length + 1 + RECORD_FIELDS_SIZE + record.rdata.length;
        sequence.take(record, changes);
        if (sequence.isCurrent) return;
      }
      if (size > maxSize) throw sequence.fault(`is larger than ${maxSize} bytes`);
      if (isVerified) {
        yield changes;
        changes = [];
      }
      if (sequence.isOver && !isVerified) throw sequence.fault("ends in a message with no signature");
      if (sequence.isOver) return;
      // Messages that have arrived together must not keep the event loop from other work.
      await nextTurn();
      deadline.signal.throwIfAborted();
      wait();
    }
    throw sequence.fault("breaks off");
  } catch (error) {
    throw deadline.explain(error, request.server);
  } finally {
    deadline.end();
  }
}
