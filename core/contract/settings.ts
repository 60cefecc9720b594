import type { Msg } from "../../dns/index.ts";
import type { ResponseWriter } from "../../request/writer.ts";
import type { Context } from "./context.ts";

/** Lets several blocks share a zone and port: a query goes to the first whose view it matches. */
export interface View {
  readonly name: string;
  matches(ctx: Context, w: ResponseWriter, r: Msg): boolean;
}

/** For stream transports. Times are in milliseconds. Where blocks share a listener, the first to set a field decides. */
export interface ListenerSettings {
  /** From the first byte of a message to its last. */
  readTimeout?: number;
  /** For a client to take a reply that waits for it. */
  writeTimeout?: number;
  /** Between queries. */
  idleTimeout?: number;
  maxConnections?: number;
  maxQueriesPerConnection?: number;
}

/** What plugins decide about their server block. They set it in `setup`. */
export class BlockSettings {
  /** The folder that relative paths start from. */
  root: string = process.cwd();
  /** The addresses to listen on. None means all. */
  readonly addresses: string[] = [];
  view: View | undefined = undefined;
  /** Whether queries in class CH are let in. Otherwise they are REFUSED. */
  admitsChaos = false;
  /** Opcodes that are let in besides QUERY and NOTIFY. Others get NOTIMP. */
  readonly opcodes: Set<number> = new Set();
  /** The largest UDP reply, whatever size its client takes. */
  maxUdpSize = 0xffff;
  readonly listener: ListenerSettings = {};
}

/** Signs the replies to one query, in the order that they are sent. */
export interface Signer {
  /** The bytes that a signature adds, at most. */
  readonly overhead: number;
  sign(reply: Msg): Msg;
}

export type Verdict =
  /** The signature holds. The chain gets `query`, which is without it. */
  | { readonly keyName: string; readonly query: Msg; readonly signer?: Signer }
  /** It does not. The client gets `refusal` as it is. */
  | { readonly refusal: Msg };

/** Checks a signed query. Undefined means that the key is not one of its own. */
export type Verifier = (query: Msg) => Verdict | undefined;
