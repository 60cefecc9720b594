import { type Logger, messageOf, type UpstreamObserver, type UpstreamQuery } from "coredns-ts";
import type { Msg } from "coredns-ts/dns";
import type { CallListener } from "./call.ts";
import type { Upstream } from "./upstream.ts";

/** The client's query that an attempt is made for. */
export type Origin = Pick<UpstreamQuery, "ctx" | "w">;

/** Shows attempts to the observers of a block. */
export class Tap {
  private hasWarned = false;

  constructor(
    private readonly observers: readonly UpstreamObserver[],
    private readonly log: Logger,
  ) {}

  /** As `upstream.send`, in their sight. */
  send({ ctx, w }: Origin, upstream: Upstream, query: Msg, overStream: boolean, listener: CallListener): void {
    const { ip, port } = upstream.endpoint;
    const protocol = upstream.transportFor(query, overStream).proto;
    const sent: UpstreamQuery = { ctx, w, ip, port, protocol, query, sentAt: Date.now() };
    this.show((observer) => observer.onUpstreamQuery(sent));
    upstream.send(query, overStream, {
      onReply: (call, reply) => {
        this.show((observer) => observer.onUpstreamReply(sent, reply, sent.sentAt + call.duration));
        listener.onReply(call, reply);
      },
      onFailure: (call, reason) => listener.onFailure(call, reason),
    });
  }

  /** An observer's fault must reach neither the query nor the socket that others share. */
  private show(tell: (observer: UpstreamObserver) => void): void {
    for (const observer of this.observers) {
      try {
        tell(observer);
      } catch (error) {
        if (!this.hasWarned) this.log.error(`an observer of upstream queries failed: ${messageOf(error)}`);
        this.hasWarned = true;
      }
    }
  }
}
