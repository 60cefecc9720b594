import { cloneBytes, copyBytes, setU16 } from "./bytes.ts";
import { Rcode } from "./codes.ts";
import { HEADER_SIZE } from "./header.ts";
import type { Msg } from "./msg.ts";

/** A server that cannot or will not read a query may answer with a bare header. */
function mayLackQuestion(rcode: number): boolean {
  return rcode === Rcode.FORMERR || rcode === Rcode.NOTIMP || rcode === Rcode.REFUSED;
}

/**
 * The reply to a query that was sent on under another ID, with the ID and the spelling of `query` again. Undefined if
 * it does not answer that query (RFC 5452, section 9.1). A signed reply changes in its ID alone.
 */
export function relayReply(query: Msg, reply: Msg): Msg | undefined {
  if (!reply.qr || reply.opcode !== query.opcode) return undefined;
  if (!reply.hasSameQuestion(query)) {
    if (reply.hasQuestion || !mayLackQuestion(reply.rcode)) return undefined;
    return reply.with(reply.isSigned ? { id: query.id } : { id: query.id, question: query.question });
  }
  const wire = cloneBytes(reply.wire);
  setU16(wire, 0, query.id);
  if (!reply.isSigned) copyBytes(wire, HEADER_SIZE, query.wire, HEADER_SIZE, query.questionEnd);
  return reply.withWire(wire);
}
