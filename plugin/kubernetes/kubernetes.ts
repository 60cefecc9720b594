import type {
  AutoPather,
  Context,
  DataSource,
  ExternalSource,
  ExternalView,
  Handler,
  Locality,
  Locator,
  MetadataProvider,
  Request,
  ResponseWriter,
  Result,
} from "coredns-ts";
import { Class, joinName, type Msg, Opcode, Type } from "coredns-ts/dns";
import { ClusterHandler } from "../pkg/cluster-handler.ts";
import type { ClusterBackend } from "./backend.ts";
import type { Config } from "./config.ts";
import { KeptReplies } from "./kept-replies.ts";
import { describeClient, describeName } from "./metadata.ts";
import type { Self } from "./self.ts";
import type { PodRow } from "./store/rows.ts";
import type { Store } from "./store/store.ts";

export interface Parts {
  readonly config: Config;
  readonly backend: ClusterBackend;
  readonly store: Store;
  readonly self: Self;
  /** Ends with a reload. Changes of the cluster are tracked by `Versions`. */
  readonly source: DataSource;
  /** The search domains of this machine, which the kubelet gives pods after the cluster's. */
  readonly hostSearch: readonly string[];
}

/** Answers for a cluster's zones, and tells other plugins what it knows of the cluster. */
export class Kubernetes extends ClusterHandler implements MetadataProvider, AutoPather, ExternalSource, Locator {
  private readonly kept: KeptReplies;
  private readonly maker: Handler = { name: "kubernetes", serveDNS: (ctx, w, r) => super.serveDNS(ctx, w, r) };

  constructor(
    next: Handler | undefined,
    private readonly parts: Parts,
  ) {
    const { config, backend, source } = parts;
    super("kubernetes", next, backend, { zones: config.zones, fallthrough: config.fallthrough, source });
    this.kept = new KeptReplies(config.ttl);
  }

  override serveDNS(ctx: Context, w: ResponseWriter, r: Msg): Result | Promise<Result> {
    const { backend } = this.parts;
    const isPlain = r.opcode === Opcode.QUERY && r.qclass === Class.IN && !r.isTransfer;
    const zone = isPlain ? this.options.zones.match(r.name) : undefined;
    if (zone === undefined || !backend.isOfHeadless(r.name, zone)) return super.serveDNS(ctx, w, r);
    const served = this.kept.serve(ctx, w, r);
    if (served) return served;
    // A name that does not exist may fall through, and another plugin's reply is not ours to keep.
    const exists = backend.services(r.name, zone, Type.A, ctx) !== undefined;
    return exists ? this.kept.make(this.maker, ctx, w, r) : super.serveDNS(ctx, w, r);
  }

  provideMetadata(ctx: Context, state: Request): void {
    const pod = this.clientPod(state);
    if (pod) describeClient(ctx, pod);
    const zone = this.options.zones.match(state.name);
    if (zone !== undefined) describeName(ctx, state.name, zone, this.parts.config);
  }

  searchPath(state: Request): readonly string[] | undefined {
    const zone = this.options.zones.match(state.name);
    const pod = zone && this.clientPod(state);
    if (!pod) return undefined;
    return [joinName(`${pod.namespace}.svc`, zone), joinName("svc", zone), zone, ...this.parts.hostSearch];
  }

  externalView({ ttl, headless }: { ttl: number; headless: boolean }): ExternalView {
    return this.parts.backend.externalView(ttl, headless);
  }

  async locality(): Promise<Locality> {
    return { ...(await this.parts.self.place()), ttl: this.parts.config.ttl };
  }

  /** Pods on the host's network share its address, which then tells nothing. */
  private clientPod(state: Request): PodRow | undefined {
    if (this.parts.config.pods !== "verified") return undefined;
    const pods = this.parts.store.podsByIP.get(state.ip);
    return pods.length === 1 ? pods[0] : undefined;
  }
}
