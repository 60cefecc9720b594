// The rules that change the question. Each gives the reply the question that it was given.
import type { Controller } from "coredns-ts";
import { Class, type Msg, type MsgFields, ParseError, type RR, Type } from "coredns-ts/dns";
import { flatten, type Renamer, readKind, readRenaming, subtreeRenamer, unflatten } from "./names.ts";
import { editRecords, type Rule, type Step } from "./rule.ts";
import type { Words } from "./words.ts";

// biome-ignore format: a short table
const HAS_TARGET: ReadonlySet<number> = new Set([
  Type.CNAME, Type.DNAME, Type.SOA, Type.SRV, Type.MX, Type.NAPTR, Type.NS, Type.PTR,
]);

/** The `answer` options of a rule, in the order that they run: the last one written comes first. */
interface AnswerRules {
  readonly owners: Renamer[];
  readonly targets: Renamer[];
  auto: boolean;
}

function ask(r: Msg, change: { name?: string; type?: number; class?: number }, edit?: (rr: RR) => RR): Step {
  const question = { name: r.qname, type: r.qtype, class: r.qclass };
  const editReply = (reply: Msg): Msg => {
    const records = edit && editRecords(reply, edit);
    // What was validated is no longer what is sent (RFC 4035, section 3.2.3).
    const fields: MsgFields = records ? { ...records, ad: false } : {};
    // The later messages of a transfer need have no question (RFC 5936, section 2.2.1).
    return reply.with(reply.hasQuestion || !r.isTransfer ? { ...fields, question } : fields);
  };
  const isSame = (change.name ?? r.name) === r.name && (change.type ?? r.qtype) === r.qtype;
  const keeps = isSame && (change.class ?? r.qclass) === r.qclass;
  return { query: keeps ? r : r.with({ question: { ...question, ...change } }), editReply };
}

export function readTypeRule(words: Words): Rule {
  const from = words.next.type();
  const to = words.next.type();
  return (_ctx, _w, r) => (r.qtype === from ? ask(r, { type: to }) : undefined);
}

export function readClassRule(words: Words, c: Controller): Rule {
  const from = words.next.class();
  const to = words.next.class();
  if (from === Class.CH) c.block.admitsChaos = true;
  return (_ctx, _w, r) => (r.qclass === from ? ask(r, { class: to }) : undefined);
}

export function readNameRule(words: Words): Rule {
  const kind = readKind(words, 2);
  const { rename, inverse } = readRenaming(words, kind);
  const { owners, targets, auto } = readAnswerRules(words);
  return (_ctx, _w, r) => {
    const from = flatten(r.name);
    const to = rename(from);
    if (to === undefined) return undefined;
    const name = unflatten(to);
    const back = auto || kind === "exact" ? [inverse ?? subtreeRenamer(flatten(name), from)] : [];
    if (back.length + owners.length + targets.length === 0) return ask(r, { name });
    return ask(r, { name }, recordRenamer(r, [...owners, ...back], [...targets, ...back]));
  };
}

function readAnswerRules(words: Words): AnswerRules {
  const rules: AnswerRules = { owners: [], targets: [], auto: false };
  if (words.remaining > 0) words.oneOf("answer");
  else return rules;
  do {
    const part = words.oneOf("auto", "name", "value");
    if (part === "auto" || (part === "name" && words.accept("auto"))) rules.auto = true;
    else (part === "name" ? rules.owners : rules.targets).unshift(readRenaming(words, "regex").rename);
  } while (words.accept("answer") || words.remaining > 0);
  return rules;
}

function recordRenamer(r: Msg, owners: readonly Renamer[], targets: readonly Renamer[]): (rr: RR) => RR {
  return (rr) => {
    const name = renamed(rr.name, owners, r);
    const moved = name === rr.name ? rr : rr.with({ name });
    if (!HAS_TARGET.has(rr.type)) return moved;
    // The second name in an SOA record is a mailbox.
    let index = 0;
    return moved.mapNames((target) => (index++ === 0 ? renamed(target, targets, r) : target));
  };
}

/** A name from a reply. It stays if it would become invalid, as the root does in a null MX (RFC 7505). */
function renamed(name: string, renamers: readonly Renamer[], r: Msg): string {
  const before = flatten(name);
  const after = renamers.reduce((flat, rename) => rename(flat) ?? flat, before);
  if (after === before) return name;
  try {
    const result = unflatten(after);
    return result === r.name ? r.qname : result;
  } catch (error) {
    if (error instanceof ParseError) return name;
    throw error;
  }
}
