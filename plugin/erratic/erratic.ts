import {
  type Context,
  failure,
  type Handler,
  type Readiness,
  type ResponseWriter,
  type Result,
  SUCCESS,
} from "coredns-ts";
import { encodeName, joinName, type Msg, Rcode, RR, Type } from "coredns-ts/dns";
import type { WaitingRoom } from "../pkg/waiting-room.ts";

/** Each fault hits one in so many queries, beginning with the first. 0 means never. */
export interface Faults {
  readonly drop: number;
  readonly truncate: number;
  readonly delay: number;
  readonly delayMs: number;
}

const ADDRESSES = [RR.parse(". 0 A 192.0.2.53"), RR.parse(". 0 AAAA 2001:db8::53")];
const SOA = RR.parse(". 0 SOA ns.example.org. hostmaster.example.org. 1 7200 3600 1209600 3600");
/** The longest name, in bytes, that has room for one more label of one letter. */
const MAX_ORIGIN = 253;

function smallZone(origin: string, isCutShort: boolean): RR[] {
  const soa = SOA.with({ name: origin });
  const hosts = encodeName(origin).length > MAX_ORIGIN ? [] : ["a", "b"].map((label) => joinName(label, origin));
  return [
    soa,
    ...hosts.map((data) => RR.from({ type: "NS", name: origin, data })),
    ...hosts.map((name) => ADDRESSES[1].with({ name })),
    ...(isCutShort ? [] : [soa]),
  ];
}

function respond(w: ResponseWriter, r: Msg, truncates: boolean): Result {
  const address = ADDRESSES.find(({ type }) => type === r.qtype);
  if (address) w.writeMsg(r.reply({ aa: true, tc: truncates, answers: [address.with({ name: r.qname })] }));
  else if (r.qtype === Type.AXFR) w.writeMsg(r.reply({ aa: true, answers: smallZone(r.qname, truncates) }));
  else return [Rcode.SERVFAIL, null];
  return SUCCESS;
}

/** Gives fixed answers, and drops, truncates or delays some of them, to test clients with. */
export class Erratic implements Handler, Readiness {
  readonly name = "erratic";
  private queries = 0;

  constructor(
    private readonly faults: Faults,
    private readonly room: WaitingRoom,
    private readonly isAlwaysReady: boolean,
  ) {}

  /** Its readiness comes and goes too. */
  ready(): boolean {
    return this.isAlwaysReady || this.queries === 3 || this.queries === 4;
  }

  serveDNS(ctx: Context, w: ResponseWriter, r: Msg): Result | Promise<Result> {
    ctx.markPrivate();
    const count = this.queries++;
    const hits = (amount: number): boolean => amount > 0 && count % amount === 0;
    const { drop, truncate, delay, delayMs } = this.faults;
    if (hits(drop)) return SUCCESS;
    if (!hits(delay)) return respond(w, r, hits(truncate));
    return this.room
      .wait(delayMs, ctx.signal)
      .then((isWanted) => (isWanted ? respond(w, r, hits(truncate)) : failure(this.name, "the query was cancelled")));
  }
}
