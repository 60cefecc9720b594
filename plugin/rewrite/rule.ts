import type { Context, ResponseWriter } from "coredns-ts";
import type { Msg, MsgFields, RR } from "coredns-ts/dns";

/** What a rule does to a reply. */
export type ReplyEdit = (reply: Msg) => Msg | Promise<Msg>;

/** What a rule that matches makes of a query. */
export interface Step {
  readonly query: Msg;
  readonly editReply?: ReplyEdit;
  /** Whether `editReply` must also see an error that no plugin wrote. */
  readonly editsErrors?: boolean;
}

/** Gets the query as earlier rules left it, and as it was sent. Undefined means no match. */
export type Rule = (ctx: Context, w: ResponseWriter, r: Msg, sent: Msg) => Step | undefined;

/** The sections of a reply, with each record passed through `edit`. Undefined if none changes. */
export function editRecords(reply: Msg, edit: (rr: RR) => RR): MsgFields | undefined {
  let isChanged = false;
  const noting = (rr: RR): RR => {
    const edited = edit(rr);
    isChanged ||= edited !== rr;
    return edited;
  };
  const answers = reply.answers.map(noting);
  const authorities = reply.authorities.map(noting);
  const additionals = reply.additionals.map(noting);
  return isChanged ? { answers, authorities, additionals } : undefined;
}
