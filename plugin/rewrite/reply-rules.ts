// The rules that leave the query alone and change its reply.
import type { Context, ResponseWriter } from "coredns-ts";
import { encodeName, type Msg, Rcode, type RR, rcodeCode, rcodeName, Type } from "coredns-ts/dns";
import { flatten, type Renamer, readKind, readMatcher, readRenaming, unflatten } from "./names.ts";
import { editRecords, type Rule } from "./rule.ts";
import type { Words } from "./words.ts";

const MAX_TTL = 0xffffffff;
const MAX_PLAIN_RCODE = 15;
const CHAIN_TYPES: ReadonlySet<number> = new Set([Type.CNAME, Type.DNAME, Type.RRSIG]);

function parseTtlRange(text: string): [min: number, max: number] | undefined {
  if (!/^(\d+-?\d*|-\d+)$/.test(text)) return undefined;
  const [low, high = low] = text.split("-");
  const [min, max] = [Number(low), high === "" ? MAX_TTL : Number(high)];
  return min <= max && max <= MAX_TTL ? [min, max] : undefined;
}

export function readTtlRule(words: Words): Rule {
  const matches = readMatcher(words, readKind(words, 2));
  const [min, max] = words.next.parse("seconds, or a range such as 30-300, -300 or 30-", parseTtlRange);
  const clamp = (rr: RR): RR => (rr.ttl < min || rr.ttl > max ? rr.with({ ttl: rr.ttl < min ? min : max }) : rr);
  const editReply = (reply: Msg): Msg => {
    const records = editRecords(reply, clamp);
    return records ? reply.with(records) : reply;
  };
  return (_ctx, _w, query) => (matches(query.name) ? { query, editReply } : undefined);
}

function readRcode(words: Words): number {
  const line = words.next;
  if (!/^\d+$/.test(line.peek() ?? "")) return line.rcode();
  return line.parse("a response code from 0 to 4095", (digits) => rcodeCode(`RCODE${digits}`));
}

export function readRcodeRule(words: Words): Rule {
  const matches = readMatcher(words, readKind(words, 3));
  const from = readRcode(words);
  const rcode = readRcode(words);
  const fields = { rcode, ad: false, edns: rcode > MAX_PLAIN_RCODE ? {} : undefined };
  const editReply = (reply: Msg): Msg => (reply.rcode === from ? reply.with(fields) : reply);
  return (_ctx, _w, query) => (matches(query.name) ? { query, editReply, editsErrors: true } : undefined);
}

export function readCnameRule(words: Words): Rule {
  const { rename } = readRenaming(words, readKind(words, 2), false);
  return (ctx, w, query) =>
    query.isTransfer ? undefined : { query, editReply: (reply) => redirect(ctx, w, query, reply, rename) };
}

/** Points the first alias that matches at its new target, and puts that target's answer in place of the rest. */
function redirect(ctx: Context, w: ResponseWriter, r: Msg, reply: Msg, rename: Renamer): Msg | Promise<Msg> {
  if (!reply.hasAnswer(Type.CNAME)) return reply;
  for (const [index, alias] of reply.answers.entries()) {
    const old = alias.as("CNAME");
    const flat = old && rename(flatten(old));
    if (flat === undefined) continue;
    const target = unflatten(flat);
    const leading = reply.answers.slice(0, index).filter((rr) => CHAIN_TYPES.has(rr.type));
    const chain = [...leading, alias.with({ rdata: encodeName(target) })];
    // A query for the alias itself does not follow it (RFC 1034, section 3.6.2).
    if (r.qtype === Type.CNAME) return reply.with({ answers: chain, ad: false });
    return ctx.lookup(w, r, target, r.qtype).then(({ rcode, answers, authorities, additionals }) => {
      if (rcode !== Rcode.NOERROR && rcode !== Rcode.NXDOMAIN) {
        throw new Error(`the look-up of the new target ${target} gave ${rcodeName(rcode)}`);
      }
      return reply.with({ rcode, ad: false, answers: [...chain, ...answers], authorities, additionals });
    });
  }
  return reply;
}
