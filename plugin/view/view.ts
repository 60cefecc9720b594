import {
  type Context,
  type Handler,
  type MetadataCollector,
  type MetadataProvider,
  nextOrFailure,
  Request,
  type ResponseWriter,
  type Result,
  type View,
} from "coredns-ts";
import type { Msg } from "coredns-ts/dns";
import type { Condition, Query } from "../pkg/expression/index.ts";

/** A query that has not entered the block's chain, so that its metadata is collected only when it is asked for. */
class Candidate implements Query {
  constructor(
    private readonly ctx: Context,
    readonly state: Request,
    private readonly collector: MetadataCollector | undefined,
  ) {}

  metadata(label: string): string {
    if (!this.ctx.hasMetadata) this.collector?.collectMetadata(this.ctx, this.state);
    return this.ctx.metadata(label) ?? "";
  }
}

/** Takes the queries for which all of its conditions hold. */
export class ConditionalView implements View {
  /** The block's *metadata*, if it has that. */
  collector: MetadataCollector | undefined = undefined;

  constructor(
    readonly name: string,
    private readonly conditions: readonly Condition[],
  ) {}

  matches(ctx: Context, w: ResponseWriter, r: Msg): boolean {
    const query = new Candidate(ctx, new Request(w, r), this.collector);
    return this.conditions.every((holds) => holds(query));
  }
}

/** Stands in the chain only so that *metadata* finds it. */
export class ViewLabel implements Handler, MetadataProvider {
  readonly name = "view";

  constructor(
    private readonly next: Handler | undefined,
    private readonly viewName: string,
  ) {}

  serveDNS(ctx: Context, w: ResponseWriter, r: Msg): Result | Promise<Result> {
    return nextOrFailure(this.name, this.next, ctx, w, r);
  }

  provideMetadata(ctx: Context): void {
    ctx.setMetadata("view/name", this.viewName);
  }
}
