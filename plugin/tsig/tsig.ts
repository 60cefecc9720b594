import {
  type Context,
  type Handler,
  type Keyring,
  nextOrFailure,
  REFUSED,
  type ResponseWriter,
  type Result,
} from "coredns-ts";
import type { Msg, TsigKey, Zones } from "coredns-ts/dns";
import type { Keys } from "./keys.ts";

/** The query types, or the opcodes, that need a signature. */
export class Requirement {
  isAll = false;
  readonly codes: Set<number> = new Set();

  covers(code: number): boolean {
    return this.isAll || this.codes.has(code);
  }
}

export interface Policy {
  readonly zones: Zones;
  readonly types: Requirement;
  readonly opcodes: Requirement;
}

/** Refuses queries that lack a signature which they need. The server itself verifies and signs, with these keys. */
export class Tsig implements Handler, Keyring {
  readonly name = "tsig";

  constructor(
    private readonly next: Handler | undefined,
    private readonly policy: Policy,
    private readonly keys: Keys,
  ) {}

  serveDNS(ctx: Context, w: ResponseWriter, r: Msg): Result | Promise<Result> {
    const { zones, types, opcodes } = this.policy;
    const needsKey = (types.covers(r.qtype) || opcodes.covers(r.opcode)) && zones.holds(r.name) && !ctx.isLookup;
    return needsKey && ctx.keyName === undefined ? REFUSED : nextOrFailure(this.name, this.next, ctx, w, r);
  }

  tsigKey(name: string): TsigKey | undefined {
    return this.keys.forSigning(name);
  }
}
