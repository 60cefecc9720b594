import { type Msg, Rcode } from "../../dns/index.ts";
import type { ResponseWriter } from "../../request/writer.ts";
import type { Context } from "../contract/context.ts";
import { failure, type Handler, type Plugin, type Result } from "../contract/handler.ts";

/** Hears of a plugin that threw or broke the contract. */
export type FaultListener = (plugin: string, thrown: unknown) => void;

function isResult(value: unknown): value is Result {
  return Array.isArray(value) && typeof value[0] === "number";
}

/** Stands before each handler, so that its caller always gets a result: a throw or a rejection becomes a SERVFAIL. */
class Link implements Handler {
  readonly name: string;

  constructor(
    private readonly handler: Handler,
    private readonly onFault: FaultListener,
  ) {
    this.name = handler.name;
  }

  serveDNS(ctx: Context, w: ResponseWriter, r: Msg): Result | Promise<Result> {
    const { trail } = ctx;
    trail.plugin = this.name;
    let result: Result | Promise<Result>;
    try {
      result = this.handler.serveDNS(ctx, w, r);
    } catch (error) {
      return this.fail(error);
    }
    if (!(result instanceof Promise)) return this.check(result);
    if (result !== trail.checked) trail.checked = result.then(this.check, this.fail);
    return trail.checked;
  }

  private readonly check = (result: unknown): Result =>
    isResult(result) ? result : this.fail(new TypeError("serveDNS must return [rcode, error], such as SUCCESS"));

  private readonly fail = (thrown: unknown): Result => {
    this.onFault(this.name, thrown);
    return failure(this.name, thrown);
  };
}

export interface Chain {
  readonly first: Handler;
  /** As the plugins made them. */
  readonly handlers: readonly Handler[];
}

const EMPTY: Handler = { name: "", serveDNS: () => [Rcode.SERVFAIL, null] };

export function buildChain(
  plugins: readonly Plugin[],
  wrappers: readonly ((handler: Handler) => Handler)[],
  onFault: FaultListener,
): Chain {
  const handlers: Handler[] = [];
  let next: Handler | undefined;
  for (const plugin of plugins.toReversed()) {
    const handler = plugin(next);
    handlers.unshift(handler);
    next = wrappers.reduce<Handler>((inner, wrap) => new Link(wrap(inner), onFault), new Link(handler, onFault));
  }
  return { first: next ?? EMPTY, handlers };
}
