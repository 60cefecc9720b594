import {
  type Context,
  type Counter,
  EditingWriter,
  type Handler,
  nextOrFailure,
  type ResponseWriter,
  type Result,
  SUCCESS,
} from "coredns-ts";
import { type Msg, Opcode, Type } from "coredns-ts/dns";
import type { NameList } from "../pkg/name-table/index.ts";
import { ALLOW_ALL } from "./marks.ts";
import type { Rules } from "./rules.ts";

export interface Config {
  readonly lists: readonly NameList<Rules>[];
  readonly allowLists: readonly NameList<Rules>[];
  readonly replyTo: (r: Msg) => Msg;
  readonly blocked: (ctx: Context) => Readonly<Record<"name" | "cname", Counter>>;
}

function marksIn(lists: readonly NameList<Rules>[], name: string): number {
  let marks = 0;
  for (const { contents } of lists) marks |= contents?.marksOf(name) ?? 0;
  return marks;
}

/** Answers for listed names, and for their aliases, in the place of the plugins behind it. */
export class Blocklist implements Handler {
  readonly name = "blocklist";

  constructor(
    private readonly next: Handler | undefined,
    private readonly config: Config,
  ) {}

  serveDNS(ctx: Context, w: ResponseWriter, r: Msg): Result | Promise<Result> {
    if (r.opcode !== Opcode.QUERY || r.isTransfer) return nextOrFailure(this.name, this.next, ctx, w, r);
    // Look-ups are checked too, or a search path would lead past the lists. Only they can have a cache in front.
    if (ctx.isLookup) this.dependOnLists(ctx);
    if (this.blocks(r.name)) {
      w.writeMsg(this.block(ctx, r, "name"));
      return SUCCESS;
    }
    const check = (reply: Msg): Msg => (this.hidesBlocked(r, reply) ? this.block(ctx, r, "cname") : reply);
    return nextOrFailure(this.name, this.next, ctx, new EditingWriter(w, check), r);
  }

  /** Checks a question that a later plugin has changed, which may be behind a cache. */
  guard(ctx: Context, w: ResponseWriter, r: Msg): Result | undefined {
    if (r.opcode !== Opcode.QUERY || r.isTransfer) return undefined;
    this.dependOnLists(ctx);
    if (!this.blocks(r.name)) return undefined;
    // A cache would lose the extended error, and hide later queries from the counter.
    ctx.markPrivate();
    w.writeMsg(this.block(ctx, r, "name"));
    return SUCCESS;
  }

  private dependOnLists(ctx: Context): void {
    for (const list of [...this.config.lists, ...this.config.allowLists]) ctx.dependOn(list.version);
  }

  private blocks(name: string): boolean {
    const marks = marksIn(this.config.lists, name);
    return marks !== 0 && (marks & ALLOW_ALL) === 0 && marksIn(this.config.allowLists, name) === 0;
  }

  private allows(name: string): boolean {
    return (marksIn(this.config.lists, name) & ALLOW_ALL) !== 0 || marksIn(this.config.allowLists, name) !== 0;
  }

  private hidesBlocked(r: Msg, reply: Msg): boolean {
    if (!reply.hasAnswer(Type.CNAME) || this.allows(r.name)) return false;
    return reply.answers.some((rr) => this.blocks(rr.as("CNAME")?.toLowerCase() ?? "."));
  }

  private block(ctx: Context, r: Msg, match: "name" | "cname"): Msg {
    if (!ctx.isLookup) this.config.blocked(ctx)[match].inc();
    return this.config.replyTo(r);
  }
}
