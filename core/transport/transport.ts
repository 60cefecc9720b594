import type { Msg } from "../../dns/index.ts";
import type { Client } from "../../request/writer.ts";
import type { ListenerSettings } from "../contract/settings.ts";
import type { Logger } from "../log/logger.ts";
import type { Metrics } from "../metrics/metrics.ts";

/** The way back to the client of one message. */
export interface Channel {
  readonly client: Client;
  /** Only a channel that can carry several messages has this. It aborts when the client is gone. */
  readonly stream?: AbortSignal;
  /** Returns a promise, which never rejects, while the client is slow to read. */
  send(reply: Msg): void | Promise<void>;
  /** Called once, when nothing more will be sent. `isNoQuery` says that the bytes deserved no reply at all. */
  end(isNoQuery?: boolean): void;
}

/** What a listener serves. A reload changes it under the listener, so read its fields at each use. */
export interface Service {
  /** The `server` label, such as `dns://:53`. */
  readonly label: string;
  readonly settings: Readonly<ListenerSettings>;
  readonly log: Logger;
  readonly metrics: Metrics;
  /** Takes one message's bytes, which must not change afterwards. It never throws. */
  dispatch(bytes: Buffer, channel: Channel): void;
}

export interface Endpoint {
  /** "" for all addresses. */
  readonly address: string;
  /** 0 for any that is free. */
  readonly port: number;
  /** Addresses that other blocks name, and that this wildcard serves for them. */
  readonly alsoOn: readonly string[];
  /** Whether other workers listen there too. */
  readonly isShared: boolean;
}

export interface Listener {
  readonly port: number;
  /** Called when a reload has changed the service. */
  review(): void;
  /** Sends what is queued, and frees the port. */
  close(): Promise<void>;
}

/** A transport only frames bytes. Every check of what they hold is the service's. */
export interface TransportModule {
  listen(endpoint: Endpoint, service: Service): Promise<Listener>;
}

/** Each is loaded when a Corefile first uses its scheme. */
export const TRANSPORTS: Readonly<Record<Client["transport"], () => Promise<TransportModule>>> = {
  dns: () => import("./dns.ts"),
  tls: () => import("./tls.ts"),
  https: () => import("./https.ts"),
  grpc: () => import("./grpc.ts"),
};
