import type { ResourceRecordSet } from "@aws-sdk/client-route-53";
import { messageOf } from "coredns-ts";
import { normalizeName, RR, Type } from "coredns-ts/dns";

const MAX_ALIAS_CHAIN = 8;

/** Route 53 escapes a byte in octal, as in `\052` for `*`. A zone file does it in decimal (RFC 1035, section 5.1). */
function withDecimalEscapes(text: string): string {
  return text.replace(/\\(?:([0-3][0-7]{2})|.)/gs, (escaped, octal?: string) =>
    octal ? `\\${String(Number.parseInt(octal, 8)).padStart(3, "0")}` : escaped,
  );
}

function nameOf(text = ""): string {
  return normalizeName(withDecimalEscapes(text));
}

/** Turns the record sets of a hosted zone into records. */
export class RecordSets {
  /** How many records and aliases it has. */
  size = 0;
  /** What is left out, and why. */
  readonly omissions: string[] = [];
  /** Both by "NAME TYPE". A routing policy has several sets of one name and type. */
  private readonly plain = new Map<string, RR[]>();
  private readonly aliases = new Map<string, { readonly name: string; readonly targets: string[] }>();

  constructor(private readonly zoneId: string) {}

  add({ Name, Type: type, TTL = 0, ResourceRecords = [], AliasTarget: alias }: ResourceRecordSet): void {
    this.size += Math.max(1, ResourceRecords.length);
    try {
      const name = nameOf(Name);
      const key = `${name} ${type}`;
      if (alias) {
        if (alias.HostedZoneId !== this.zoneId) throw new Error(`it is an alias of ${alias.DNSName}, outside the zone`);
        const targets = [...(this.aliases.get(key)?.targets ?? []), `${nameOf(alias.DNSName)} ${type}`];
        this.aliases.set(key, { name, targets });
        return;
      }
      const parse = (data = ""): RR => RR.parse(`. ${TTL} IN ${type} ${withDecimalEscapes(data)}`).with({ name });
      this.plain.set(key, [...(this.plain.get(key) ?? []), ...ResourceRecords.map(({ Value }) => parse(Value))]);
    } catch (error) {
      this.omissions.push(`${Name} ${type}: ${messageOf(error)}`);
    }
  }

  *records(): Generator<RR> {
    for (const key of new Set([...this.plain.keys(), ...this.aliases.keys()])) {
      const name = this.aliases.get(key)?.name;
      const records = this.resolve(key).map((rr) => (name ? rr.with({ name }) : rr));
      if (name && records.length === 0) this.omissions.push(`${key}: it is an alias that leads to no record`);
      // A name has one CNAME record at most (RFC 2181, section 10.1).
      yield* records[0]?.type === Type.CNAME ? records.slice(0, 1) : records;
    }
  }

  private resolve(key: string): RR[] {
    const reached = new Set([key]);
    for (let step = 0; step < MAX_ALIAS_CHAIN && this.aliases.has(key); step++) {
      for (const target of [...reached].flatMap((known) => this.aliases.get(known)?.targets ?? [])) reached.add(target);
    }
    return [...reached].flatMap((known) => this.plain.get(known) ?? []);
  }
}
