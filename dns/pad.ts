import { copyBytes, setU16 } from "./bytes.ts";
import { MAX_MESSAGE } from "./header.ts";
import { Msg } from "./msg.ts";
import { BARE_OPT_SIZE, OPT_RDLENGTH_AT, OPTION_HEAD_SIZE, OptionCode, optEnd } from "./opt.ts";

/** RFC 8467, section 4.1. */
const REPLY_BLOCK = 468;

/** The reply with its OPT record last, and with no padding that a server further on gave it. */
function unpadded(reply: Msg): Msg {
  if (optEnd(reply.wire, reply.optAt) === reply.size && !reply.hasOption(OptionCode.PADDING)) return reply;
  return reply.with({ edns: { options: reply.edns?.options.filter(({ code }) => code !== OptionCode.PADDING) } });
}

/**
 * The reply to a padded query, padded so that it fills whole blocks together with the `reserved` bytes of a signature
 * to come, or else the largest message (RFC 7830, section 4). Any other reply, and one that is signed, stays as it is.
 */
export function padReply(query: Msg, reply: Msg, reserved: number): Msg {
  if (!query.hasOption(OptionCode.PADDING) || !reply.hasEdns || reply.isSigned) return reply;
  const { wire, size, optAt, questionEnd } = unpadded(reply);
  const least = size + OPTION_HEAD_SIZE + reserved;
  if (least > MAX_MESSAGE) return reply;
  const padded = Buffer.allocUnsafe(Math.min(Math.ceil(least / REPLY_BLOCK) * REPLY_BLOCK, MAX_MESSAGE) - reserved);
  padded.fill(0, copyBytes(padded, 0, wire, 0, size));
  setU16(padded, optAt + OPT_RDLENGTH_AT, padded.length - optAt - BARE_OPT_SIZE);
  setU16(padded, size, OptionCode.PADDING);
  setU16(padded, size + 2, padded.length - size - OPTION_HEAD_SIZE);
  return new Msg(padded, questionEnd, optAt);
}
