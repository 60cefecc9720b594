// How one plugin finds another: by what its handler can do, among `c.handlers()`.
import type { Request } from "../../request/request.ts";
import type { Context } from "./context.ts";
import type { Handler } from "./handler.ts";

/** A handler that needs time before it can answer. *ready* asks it. */
export interface Readiness {
  ready(): boolean;
}

/** A handler that sets metadata before the chain runs. *metadata* calls it for every query, so it must be quick. */
export interface MetadataProvider {
  provideMetadata(ctx: Context, state: Request): void;
}

/** The handlers that have a method, such as `implementing<Readiness>(c.handlers(), "ready")`. */
export function implementing<T>(handlers: readonly Handler[], method: keyof T & string): (Handler & T)[] {
  return handlers.filter((handler): handler is Handler & T => typeof Reflect.get(handler, method) === "function");
}
