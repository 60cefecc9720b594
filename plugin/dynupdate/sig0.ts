import type { Verdict } from "coredns-ts";
import { keyTag, type Msg, normalizeName, Opcode, type RR, readSig0, Type, verifySig0 } from "coredns-ts/dns";
import type { Zone } from "../pkg/zone/index.ts";
import type { Primary } from "./primary.ts";

/** Anyone can ask for this work, and it runs on the event loop. */
const CHECKS_PER_SECOND = 100;
/** The flag of a KEY record that is not for authentication (RFC 2535, section 3.1.2). */
const NO_AUTH = 0x8000;
/** No name holds this text, since a space in a label is escaped. */
const SEPARATOR = ". KEY ";

function keysAt(zone: Zone | undefined, name: string): RR[] {
  return zone?.recordsAt(name, Type.KEY).filter((rr) => ((rr.as("KEY")?.flags ?? NO_AUTH) & NO_AUTH) === 0) ?? [];
}

/** What `ctx.keyName` gets. It has the whole key, which thus passes for no TSIG key and for no key of another view. */
function credentialOf(key: RR): string {
  return `${normalizeName(key.name).slice(0, -1)}${SEPARATOR}${key.dataText}`;
}

/** The name in `ctx.keyName`, unless that is a SIG(0) key which the zone does not have. */
export function signerIn(zone: Zone | undefined, credential: string): string | undefined {
  const end = credential.indexOf(SEPARATOR);
  if (end < 0) return credential;
  const name = credential.slice(0, end + 1);
  return keysAt(zone, name).some((key) => credentialOf(key) === credential) ? name : undefined;
}

/** Checks the SIG(0) of updates (RFC 2931), for the zones of all server blocks. */
export class Sig0Verifier {
  private readonly zones = new Map<string, Primary[]>();
  private allowance = CHECKS_PER_SECOND;
  private refilledAt = performance.now();

  /** Lets the KEY records at this name sign updates to the zone. */
  trust(primary: Primary, name: string): void {
    const id = `${primary.origin} ${name}`;
    this.zones.set(id, [...(this.zones.get(id) ?? []), primary]);
  }

  /** An update whose signature does not hold goes on without a key, and is refused for that. */
  verify(query: Msg): Verdict | undefined {
    const parts = query.opcode === Opcode.UPDATE ? readSig0(query) : undefined;
    const signature = parts?.signature.as("SIG");
    if (!parts || !signature) return undefined;
    const name = normalizeName(signature.signersName);
    const keys = this.zones.get(`${query.name} ${name}`)?.flatMap(({ zone }) => keysAt(zone, name));
    const key = keys?.find(
      (rr) => keyTag(rr) === signature.keyTag && this.spend() && verifySig0(query, rr) === "valid",
    );
    return key && { keyName: credentialOf(key), query: parts.bare };
  }

  private spend(): boolean {
    const now = performance.now();
    this.allowance = Math.min(CHECKS_PER_SECOND, this.allowance + ((now - this.refilledAt) / 1000) * CHECKS_PER_SECOND);
    this.refilledAt = now;
    if (this.allowance < 1) return false;
    this.allowance--;
    return true;
  }
}
