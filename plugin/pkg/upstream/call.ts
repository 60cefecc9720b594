import type { Counter, UpstreamQuery } from "coredns-ts";
import type { Msg } from "coredns-ts/dns";

export type Protocol = UpstreamQuery["protocol"];

/** Carries queries to one address. It needs no time-outs, retries or health checks of its own. */
export interface Transport {
  readonly proto: Protocol;
  /** Sets `call.carrier`, and later calls `call.answer` or `call.fail`. */
  send(call: Call): void;
  /** Fails the calls that still wait. */
  close(): void;
}

/** The socket, connection or request on which a call waits. */
export interface Carrier {
  /** The call has timed out. */
  abandon(call: Call): void;
}

/** Whether queries found an open socket or had to open one. */
export interface Reuse {
  readonly hits: Counter;
  readonly misses: Counter;
}

/** Hears how a call ends: by one of these, once. */
export interface CallListener {
  onReply(call: Call, reply: Msg): void;
  onFailure(call: Call, reason: string): void;
}

export interface Ledger {
  settle(call: Call, isAnswered: boolean): void;
}

/** One attempt to get a reply from one upstream. */
export class Call {
  readonly sentAt: number = performance.now();
  /** In milliseconds, once it has ended. */
  duration = 0;
  hasTimedOut = false;
  carrier: Carrier | undefined = undefined;
  /** The ID under which it was sent. */
  id = 0;
  /** Its neighbours in `Deadlines`. */
  earlier: Call | undefined = undefined;
  later: Call | undefined = undefined;
  private isOver = false;

  constructor(
    readonly query: Msg,
    readonly proto: Protocol,
    private readonly ledger: Ledger,
    private readonly listener: CallListener,
  ) {}

  /** Takes a reply that `relayReply` has checked. */
  answer(reply: Msg): void {
    if (this.end(true)) this.listener.onReply(this, reply);
  }

  fail(reason: string): void {
    if (this.end(false)) this.listener.onFailure(this, reason);
  }

  timeOut(): void {
    this.hasTimedOut = true;
    this.carrier?.abandon(this);
    // The words that `errors { consolidate }` patterns written for CoreDNS look for.
    this.fail("i/o timeout");
  }

  private end(isAnswered: boolean): boolean {
    if (this.isOver) return false;
    this.isOver = true;
    this.duration = performance.now() - this.sentAt;
    this.ledger.settle(this, isAnswered);
    return true;
  }
}

export const CLOSED = "the upstream is no longer in use";

const REASONS: Readonly<Record<string, string>> = {
  ECONNREFUSED: "connection refused",
  ECONNRESET: "connection reset by peer",
  EHOSTUNREACH: "no route to host",
  ENETUNREACH: "network is unreachable",
};

/** A socket's error in words for a log. */
export function reasonOf(error: NodeJS.ErrnoException): string {
  return REASONS[error.code ?? ""] ?? error.message;
}
