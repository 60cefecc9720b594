import { type Logger, messageOf } from "coredns-ts";
import { type Msg, Rcode, rcodeName } from "coredns-ts/dns";
import { serialOf, type Zone } from "../pkg/zone/index.ts";
import { checkForm, checkPrerequisites } from "./checks.ts";
import type { Database } from "./database.ts";
import type { Grants } from "./grants.ts";
import { planChange } from "./plan.ts";
import { Rejection } from "./rejection.ts";
import { signerIn } from "./sig0.ts";
import type { Change, Usage } from "./usage.ts";

export interface Limits extends Usage {
  readonly updateRecords: number;
}

/** One zone that takes updates, under the rules of one configuration. */
export class Primary {
  constructor(
    private readonly database: Database,
    private readonly grants: Grants,
    private readonly limits: Limits,
    private readonly log: Logger,
  ) {}

  get origin(): string {
    return this.database.store.origin;
  }

  get zone(): Zone | undefined {
    return this.database.store.zone;
  }

  /** Carries out an update whose signature holds, and gives the rcode of its reply. */
  async update(r: Msg, credential: string): Promise<number> {
    const key = signerIn(this.zone, credential);
    const subject = `the update of ${this.origin} by ${key ?? "a key of another zone"}`;
    try {
      if (key === undefined || !this.grants.has(key)) throw new Rejection(Rcode.REFUSED, 'the key has no "allow" line');
      checkForm(r, this.limits.updateRecords);
      // RFC 2136 has this after the prerequisites, whose outcome would then reach a client that may do nothing.
      this.grants.check(key, r.authorities);
      const change = await this.database.update((zone) => plan(zone, r, credential), this.limits);
      if (change) this.log.info(`${subject} ${summary(change)}`);
      return Rcode.NOERROR;
    } catch (error) {
      return this.report(subject, error);
    }
  }

  private report(subject: string, error: unknown): number {
    const rcode = error instanceof Rejection ? error.rcode : Rcode.SERVFAIL;
    const line = `${subject} got ${rcodeName(rcode)}: ${messageOf(error)}`;
    if (rcode === Rcode.SERVFAIL) this.log.error(line);
    else if (rcode === Rcode.REFUSED) this.log.warning(line);
    else this.log.debug(line);
    return rcode;
  }
}

function plan(zone: Zone, r: Msg, credential: string): Change | undefined {
  if (signerIn(zone, credential) === undefined) throw new Rejection(Rcode.REFUSED, "the key was deleted meanwhile");
  checkPrerequisites(zone, r.answers);
  return planChange(zone, r.authorities);
}

function summary({ deleted, added, to }: Change): string {
  return `led to serial ${serialOf(to)}: ${added.length} added, ${deleted.length} deleted`;
}
