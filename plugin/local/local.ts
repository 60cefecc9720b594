import {
  type Context,
  type Counter,
  type Handler,
  type Logger,
  nextOrFailure,
  type ResponseWriter,
  type Result,
  SUCCESS,
} from "coredns-ts";
import { Class, isSubdomain, type Msg, Opcode, Rcode, RR, typeName, Zones } from "coredns-ts/dns";

const LOCALHOST = "localhost.";
const LOOPBACK_REVERSE = "1.0.0.127.in-addr.arpa.";
const ZONES = new Zones([LOCALHOST, "0.in-addr.arpa.", "127.in-addr.arpa.", "255.in-addr.arpa."]);

const record = (text: string): RR => RR.parse(`. 604800 ${text}`);
const SOA = record("SOA localhost. root.localhost. 1 0 0 0 604800");
const APEX = [SOA, record("NS localhost.")];
const ADDRESSES = [record("A 127.0.0.1"), record("AAAA ::1")];
const POINTER = [record("PTR localhost.")];

/** The records of a name in one of the zones. Undefined if it does not exist. */
function recordsAt(name: string, zone: string): readonly RR[] | undefined {
  if (name === zone) return zone === LOCALHOST ? [...APEX, ...ADDRESSES] : APEX;
  if (name === LOOPBACK_REVERSE) return POINTER;
  // A name with another below it exists (RFC 8020).
  return isSubdomain(LOOPBACK_REVERSE, name) ? [] : undefined;
}

function answer(r: Msg, zone: string, records: readonly RR[] | undefined): Msg {
  const found = records?.find((rr) => rr.type === r.qtype);
  if (found) return r.reply({ answers: [found.with({ name: r.qname })] });
  return r.reply({ rcode: records ? Rcode.NOERROR : Rcode.NXDOMAIN, authorities: [SOA.with({ name: zone })] });
}

/** Answers for localhost and the reverse zones that never leave a machine (RFC 6761, RFC 6303). */
export class Local implements Handler {
  readonly name = "local";

  constructor(
    private readonly next: Handler | undefined,
    private readonly answersPrefix: boolean,
    private readonly requests: Counter,
    private readonly log: Logger,
  ) {}

  serveDNS(ctx: Context, w: ResponseWriter, r: Msg): Result | Promise<Result> {
    const { name } = r;
    const zone = ZONES.match(name);
    const isAlias = name !== LOCALHOST && (zone === LOCALHOST || (this.answersPrefix && name.startsWith(LOCALHOST)));
    const origin = isAlias ? name : zone;
    const isOurs = origin !== undefined && r.opcode === Opcode.QUERY && r.qclass === Class.IN;
    if (!isOurs) return nextOrFailure(this.name, this.next, ctx, w, r);
    if (isAlias && !ctx.isLookup) {
      this.requests.inc();
      this.log.debug(`answering ${name} ${typeName(r.qtype)} as localhost for ${w.client.ip}`);
    }
    w.writeMsg(answer(r, origin, isAlias ? ADDRESSES : recordsAt(name, origin)));
    return SUCCESS;
  }
}
