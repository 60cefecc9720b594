import {
  type Context,
  failure,
  type Handler,
  nextOrFailure,
  Request,
  type ResponseWriter,
  type Result,
} from "coredns-ts";
import { type Msg, Type } from "coredns-ts/dns";

/** A probe passes once, and once more if its reply is truncated and it is sent again over TCP. */
const MAX_SIGHTINGS = 2;
/** For a probe whose sender has died. Whoever knows the name of a watched probe can stop the server. */
const MAX_WATCH_MS = 30_000;

/** Counts how often each probe that is under way comes by. */
export class Sightings {
  private readonly counts = new Map<string, number>();

  watch(name: string): void {
    this.counts.set(name, 0);
    setTimeout(() => this.forget(name), MAX_WATCH_MS).unref();
  }

  forget(name: string): void {
    this.counts.delete(name);
  }

  /** Counts a query for this name, and tells whether it is a probe that goes round in circles. */
  isCircling(name: string): boolean {
    const before = this.counts.get(name);
    if (before === undefined) return false;
    this.counts.set(name, before + 1);
    return before >= MAX_SIGHTINGS;
  }
}

/** Stops the server when a probe keeps coming back. */
export class Loop implements Handler {
  readonly name = "loop";

  constructor(
    private readonly next: Handler | undefined,
    private readonly sightings: Sightings,
    private readonly stopServer: (error: Error) => void,
  ) {}

  serveDNS(ctx: Context, w: ResponseWriter, r: Msg): Result | Promise<Result> {
    if (r.qtype !== Type.HINFO || !this.sightings.isCircling(r.name)) {
      return nextOrFailure(this.name, this.next, ctx, w, r);
    }
    const { server, zone } = ctx.site;
    const message = [
      `plugin/loop: Loop (${new Request(w, r).remoteAddr} -> ${server}) detected for zone "${zone}". Query: "HINFO ${r.name}"`,
      'An upstream of "forward" or "proxy" in this block is this server, or sends its queries back here. Name another.',
      "If the upstreams come from /etc/resolv.conf and that names a local stub such as 127.0.0.53, use the file with the",
      "real servers: with systemd-resolved, /run/systemd/resolve/resolv.conf (in Kubernetes, as kubelet's resolvConf).",
    ];
    this.stopServer(new Error(message.join("\n")));
    return failure(this.name, "queries are forwarded in a loop");
  }
}
