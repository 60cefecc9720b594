import {
  type Context,
  type Controller,
  type Fallthrough,
  type Handler,
  messageOf,
  REFUSED,
  type Readiness,
  type ResponseWriter,
  type Result,
  SUCCESS,
} from "coredns-ts";
import { type Msg, Opcode, Rcode, Type } from "coredns-ts/dns";
import { ZoneHandler, ZoneSet } from "../pkg/zone/index.ts";
import type { Replica } from "./replica.ts";

interface Notice {
  readonly zone: string;
  readonly from: string;
}

/** The zones of one server block: those in the Corefile, and the members of its catalogs. */
export class Replicas {
  readonly zones: ZoneSet;
  private readonly byName = new Map<string, Replica>();
  /** For each zone whose NOTIFY is on its way to the workers, one that has come since. */
  private readonly spreading = new Map<string, Notice | undefined>();

  constructor(private readonly c: Controller) {
    this.zones = new ZoneSet(c);
    c.group.answer("notify", ({ zone, from }: Notice) => {
      const replica = this.get(zone);
      if (replica?.isPrimary(from)) replica.refreshSoon(from);
    });
  }

  get(origin: string): Replica | undefined {
    return this.byName.get(origin);
  }

  add(replica: Replica, fallthrough: Fallthrough): void {
    this.byName.set(replica.origin, replica);
    this.zones.add(replica.store, fallthrough);
  }

  delete(origin: string): void {
    this.byName.delete(origin);
    this.zones.delete(origin);
  }

  /** Has every worker refresh its zone. */
  async spread(first: Notice): Promise<void> {
    const { zone } = first;
    if (this.spreading.has(zone)) return void this.spreading.set(zone, first);
    for (let notice: Notice | undefined = first; notice; notice = this.spreading.get(zone)) {
      this.spreading.set(zone, undefined);
      await this.c.group.ask("notify", notice).catch((error) => this.c.log.warning(messageOf(error)));
    }
    this.spreading.delete(zone);
  }
}

/** Answers from zones that other servers hold, and takes their NOTIFY (RFC 1996). */
export class Secondary extends ZoneHandler implements Readiness {
  constructor(
    next: Handler | undefined,
    private readonly replicas: Replicas,
    /** The zones that the Corefile names. */
    private readonly origins: readonly string[],
  ) {
    super("secondary", next, replicas.zones);
  }

  override serveDNS(ctx: Context, w: ResponseWriter, r: Msg): Result | Promise<Result> {
    const replica = r.opcode === Opcode.NOTIFY ? this.replicas.get(r.name) : undefined;
    if (!replica) return super.serveDNS(ctx, w, r);
    // A message that is still signed has a key that we do not know.
    if (r.isSigned || !replica.isPrimary(w.client.ip)) return REFUSED;
    if (r.qtype !== Type.SOA) return [Rcode.NOTIMP, null];
    this.replicas.spread({ zone: r.name, from: w.client.ip });
    w.writeMsg(r.reply({ aa: true }));
    return SUCCESS;
  }

  ready(): boolean {
    return this.origins.every((origin) => this.snapshotOf(origin) !== undefined);
  }
}
