import { isIPv6 } from "node:net";
import {
  CallCredentials,
  ChannelCredentials,
  Client,
  type ClientUnaryCall,
  connectivityState,
  type experimental,
  type ServiceError,
  status,
} from "@grpc/grpc-js";
import { GRPC_QUERY, joinHostPort, Rcode } from "coredns-ts/dns";
import { type Call, type Carrier, CLOSED, type Reuse, reasonOf, type Transport } from "./call.ts";
import { replyIn } from "./pending.ts";
import type { TransportMaker } from "./schemes.ts";
import { type Endpoint, type TransportSettings, wantsTls } from "./settings.ts";
import { contextFor, identityOf, TlsDialer } from "./tls.ts";

/** TLS as the other transports have it. That of grpc-js resumes no session, and sends an address as the server's name. */
class DialerCredentials extends ChannelCredentials {
  constructor(private readonly dialer: TlsDialer) {
    super();
  }

  _isSecure(): boolean {
    return true;
  }

  _equals(other: ChannelCredentials): boolean {
    return other === this;
  }

  _createSecureConnector(): experimental.SecureConnector {
    return {
      connect: (plain) =>
        new Promise((resolve, reject) => {
          const socket = this.dialer.secure(plain);
          socket.once("secureConnect", () => resolve({ socket, secure: true }));
          socket.on("error", (error) => reject(new Error(reasonOf(error))));
        }),
      waitForReady: async () => {},
      getCallCredentials: () => CallCredentials.createEmpty(),
      destroy() {},
    };
  }
}

/** Calls `coredns.dns.DnsService/Query`, all on one channel. */
class GrpcTransport implements Transport, Carrier {
  readonly proto = "grpc";
  private client: Client | undefined = undefined;
  /** When the channel was opened, or last brought a response. */
  private heardAt = 0;
  private readonly running = new Map<Call, ClientUnaryCall>();

  constructor(
    private readonly connect: () => Client,
    private readonly reuse: Reuse,
  ) {}

  send(call: Call): void {
    const state = this.client?.getChannel().getConnectivityState(false);
    const isOpen = state === connectivityState.READY || state === connectivityState.CONNECTING;
    (isOpen ? this.reuse.hits : this.reuse.misses).inc();
    if (!this.client) this.heardAt = call.sentAt;
    this.client ??= this.connect();
    const { path, requestSerialize, responseDeserialize } = GRPC_QUERY;
    const done = (error: ServiceError | null, bytes?: Buffer): void => this.finish(call, error, bytes);
    call.carrier = this;
    this.running.set(
      call,
      this.client.makeUnaryRequest(path, requestSerialize, responseDeserialize, call.query.wire, done),
    );
  }

  abandon(call: Call): void {
    this.cancel(call);
    // With no response in all that time, the peer may be gone without a word. Calls that it has can still end.
    if (this.heardAt <= call.sentAt) this.hangUp();
  }

  close(): void {
    this.hangUp();
    for (const call of [...this.running.keys()]) {
      this.cancel(call);
      call.fail(CLOSED);
    }
  }

  private finish(call: Call, error: ServiceError | null, bytes: Buffer = Buffer.alloc(0)): void {
    if (!this.running.delete(call)) return;
    if (error?.code === status.UNAVAILABLE) {
      call.fail(
        error.details.replace(/^No connection established\. Last error: (Error: )?|\.? Resolution note:.*/gs, ""),
      );
      return;
    }
    this.heardAt = performance.now();
    // Backends written for CoreDNS may say NXDOMAIN this way.
    if (error?.code === status.NOT_FOUND) call.answer(call.query.reply({ rcode: Rcode.NXDOMAIN }));
    else if (error) call.reject(`gRPC status ${error.message}`);
    else {
      const reply = replyIn(bytes, call.query);
      if (typeof reply === "string") call.reject(reply);
      else call.answer(reply);
    }
  }

  private cancel(call: Call): void {
    const request = this.running.get(call);
    this.running.delete(call);
    request?.cancel();
  }

  private hangUp(): void {
    this.client?.close();
    this.client = undefined;
  }
}

function targetOf({ ip, port }: Endpoint): string {
  return port === 0 ? `unix:${ip}` : `${isIPv6(ip) ? "ipv6" : "ipv4"}:${joinHostPort(ip, port)}`;
}

export function grpcTransports(settings: TransportSettings): TransportMaker {
  const context = wantsTls(settings) ? contextFor(settings) : undefined;
  return (endpoint, reuse) => {
    const credentials = context
      ? new DialerCredentials(new TlsDialer(endpoint, settings, context, ["h2"]))
      : ChannelCredentials.createInsecure();
    const identity = identityOf(endpoint, settings);
    const options = {
      "grpc.default_authority": endpoint.port === 0 ? identity : joinHostPort(identity, endpoint.port),
      "grpc.max_receive_message_length": GRPC_QUERY.maxPacketSize,
      "grpc.client_idle_timeout_ms": settings.expireMs,
      // While it backs off, every call fails at once, and by default that grows to two minutes.
      "grpc.initial_reconnect_backoff_ms": 100,
      "grpc.max_reconnect_backoff_ms": 500,
      "grpc.use_local_subchannel_pool": 1,
      "grpc.enable_http_proxy": 0,
      "grpc.enable_channelz": 0,
    };
    return { stream: new GrpcTransport(() => new Client(targetOf(endpoint), credentials, options), reuse("grpc")) };
  };
}
