import { encodeName, formatIP, normalizeName, parseIP, RR, Type } from "../../dns/index.ts";
import type { Context } from "../contract/context.ts";

export interface ServiceFields {
  /** An address, for A or AAAA, or a domain name, for an alias, a PTR record or a target. */
  readonly host?: string;
  /** The name that SRV, MX and NS records point to when `host` is an address. Without it there are none. */
  readonly name?: string;
  /** Without it there is no SRV record. */
  readonly port?: number;
  /** Of the SRV or MX record. 0 unless given. */
  readonly priority?: number;
  /** Its share among the services of its priority. 100 unless given. */
  readonly weight?: number;
  readonly text?: string;
  /** Whether it has an MX record. */
  readonly mail?: boolean;
  readonly ttl: number;
}

/** Where a `ServiceHandler` finds its data. Names and zones come in lower case, with their closing dot. */
export interface ServiceBackend {
  /**
   * The services at `name`, from memory: undefined if there is no such name, and none if it only exists, as a name
   * with others below it does. The handler picks those that suit `type`, so a backend may ignore that. One that tracks
   * changes more finely than by the handler's one source tells `ctx` what it read.
   */
  services(name: string, zone: string, type: number, ctx: Context): readonly Service[] | undefined;
  /** The servers of a zone. By default, the services at `ns.dns.ZONE`. */
  nameServers?(zone: string, ctx: Context): readonly Service[];
  /** False until the data is there. Queries get SERVFAIL meanwhile, since a denial would be cached. */
  ready(): boolean;
  serial(zone: string): number;
  /** The TTL of the SOA record, and so of denials. */
  readonly minTtl: number;
}

const MAX_TTL = 0x7fffffff;
const MAX_U16 = 0xffff;
const MAX_STRING = 255;

function checked(field: string, value: number, max: number): number {
  if (Number.isInteger(value) && value >= 0 && value <= max) return value;
  throw new RangeError(`the ${field} ${value} is not a whole number from 0 to ${max}`);
}

function textData(text: string): Buffer {
  const bytes = Buffer.from(text);
  const data: Buffer[] = [];
  for (let at = 0; at < bytes.length; at += MAX_STRING) data.push(bytes.subarray(at, at + MAX_STRING));
  return RR.from({ type: "TXT", name: ".", data }).rdata;
}

/** One instance of a service. Making one checks and encodes its fields, so keep it for as long as they hold. */
export class Service {
  /** An address in its canonical form, a name in lower case, or "". */
  readonly host: string;
  /** What `host` is: `Type.A`, `Type.AAAA`, `Type.CNAME` for a name, or 0. */
  readonly hostType: number;
  /** What SRV, MX and NS records point to. */
  readonly target: string | undefined;
  readonly port: number | undefined;
  readonly priority: number;
  readonly weight: number;
  readonly text: string;
  readonly mail: boolean;
  readonly ttl: number;
  /** @internal */
  readonly hostData: Buffer | undefined;
  /** @internal */
  readonly textData: Buffer | undefined;
  private encodedTarget: Buffer | undefined = undefined;

  /** Throws an error that says which value is wrong. */
  constructor(fields: ServiceFields) {
    const { host = "", name, port, text = "" } = fields;
    const address = host ? parseIP(host) : undefined;
    if (address) {
      this.host = address.length === 4 ? host : formatIP(address);
      this.hostType = address.length === 4 ? Type.A : Type.AAAA;
      this.hostData = address;
      this.target = name === undefined ? undefined : normalizeName(name);
    } else {
      this.host = host && normalizeName(host);
      this.hostType = host ? Type.CNAME : 0;
      this.hostData = host ? encodeName(this.host) : undefined;
      this.target = this.host || undefined;
    }
    this.port = port === undefined ? undefined : checked("port", port, MAX_U16);
    this.priority = checked("priority", fields.priority ?? 0, MAX_U16);
    this.weight = checked("weight", fields.weight ?? 0, MAX_U16) || 100;
    this.text = text;
    this.textData = text ? textData(text) : undefined;
    this.mail = fields.mail ?? false;
    this.ttl = checked("TTL", fields.ttl, MAX_TTL);
  }

  /** @internal Most services are never asked for theirs. */
  get targetData(): Buffer {
    this.encodedTarget ??= encodeName(this.target ?? ".");
    return this.encodedTarget;
  }
}
