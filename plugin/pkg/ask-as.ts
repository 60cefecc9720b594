import { after, CapturingWriter, type Context, type Handler, type ResponseWriter, type Result } from "coredns-ts";
import { encodeName, type Msg } from "coredns-ts/dns";

/** What the rest of a chain made of a query that the client has not heard about yet. */
export interface Captured {
  readonly result: Result;
  readonly reply: Msg | undefined;
}

/** Asks `next` the query with another name, which first meets the guards of earlier plugins. */
export function askAs(
  next: Handler,
  ctx: Context,
  w: ResponseWriter,
  r: Msg,
  name: string,
): Captured | Promise<Captured> {
  const query = name === r.name ? r : r.with({ question: { name, type: r.qtype, class: r.qclass } });
  const writer = new CapturingWriter(w.client);
  const guarded = query === r ? undefined : ctx.runGuards(writer, query);
  return after(guarded ?? next.serveDNS(ctx, writer, query), (result) => ({ result, reply: writer.reply }));
}

/** A name that is joined from others may be too long. */
export function isValidName(name: string): boolean {
  try {
    return encodeName(name).length > 0;
  } catch {
    return false;
  }
}
