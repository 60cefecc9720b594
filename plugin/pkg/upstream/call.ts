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
  /** `failure` is why there is no reply. */
  settle(call: Call, failure: string | undefined): void;
}

/** One attempt to get a reply from one upstream. */
export class Call {
  readonly sentAt: number = performance.now();
  /** In milliseconds, once it has ended. */
  duration = 0;
  hasTimedOut = false;
  /** The upstream was reached, and gave something other than a reply to this query. */
  wasRejected = false;
  /** The upstream took the connection and then ended it, as some do for a query that they cannot read. */
  wasHungUpOn = false;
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
    if (this.end(undefined)) this.listener.onReply(this, reply);
  }

  fail(reason: string): void {
    this.wasHungUpOn = reason === HUNG_UP || reason === REASONS.ECONNRESET;
    if (this.end(reason)) this.listener.onFailure(this, reason);
  }

  reject(reason: string): void {
    this.wasRejected = true;
    this.fail(reason);
  }

  timeOut(): void {
    this.hasTimedOut = true;
    this.carrier?.abandon(this);
    // The words that `errors { consolidate }` patterns written for CoreDNS look for.
    this.fail("i/o timeout");
  }

  private end(failure: string | undefined): boolean {
    if (this.isOver) return false;
    this.isOver = true;
    this.duration = performance.now() - this.sentAt;
    this.ledger.settle(this, failure);
    return true;
  }
}

export const CLOSED = "the upstream is no longer in use";
export const HUNG_UP = "connection closed by peer";

const REASONS: Readonly<Record<string, string>> = {
  ECONNREFUSED: "connection refused",
  ECONNRESET: "connection reset by peer",
  EHOSTUNREACH: "no route to host",
  ENETUNREACH: "network is unreachable",
};

/** A socket's error in words for a log. */
export function reasonOf(error: NodeJS.ErrnoException & { readonly reason?: string }): string {
  // The message of an error from OpenSSL buries the reason among addresses and source files.
  if (error.code?.startsWith("ERR_SSL_") && error.reason) return `TLS failed: ${error.reason}`;
  return REASONS[error.code ?? ""] ?? error.message;
}
