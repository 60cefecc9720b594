import { joinHostPort } from "../../dns/index.ts";
import { ConfigError, type Place } from "../config/error.ts";
import type { ListenAddress } from "../contract/controller.ts";
import { messageOf } from "../contract/handler.ts";
import type { ListenerSettings } from "../contract/settings.ts";
import type { Logger } from "../log/logger.ts";
import type { Metrics } from "../metrics/metrics.ts";
import { explainBindError } from "../transport/socket.ts";
import { type Channel, type Listener, type Service, TRANSPORTS } from "../transport/transport.ts";
import { covers, type EndpointPlan } from "./endpoints.ts";

/** A socket, and the configuration that it serves at the moment. */
class Port implements Service {
  /** The change that dropped it. It stays open for the replies that it owes, and takes no new query. */
  retiredBy: ListenerChange | undefined = undefined;
  private listener: Listener | undefined = undefined;

  constructor(
    public plan: EndpointPlan,
    public metrics: Metrics,
    readonly log: Logger,
    private readonly isShared: boolean,
  ) {}

  get isRetired(): boolean {
    return this.retiredBy !== undefined;
  }

  get label(): string {
    return this.plan.label;
  }

  get settings(): ListenerSettings {
    return this.plan.settings;
  }

  get address(): ListenAddress {
    const { key, address } = this.plan;
    return { scheme: key.scheme, address, port: this.listener?.port ?? key.port };
  }

  dispatch(bytes: Buffer, channel: Channel): void {
    const dispatcher = this.retiredBy ? undefined : this.plan.dispatcherFor(channel.client);
    if (dispatcher) dispatcher.dispatch(bytes, channel);
    else channel.end();
  }

  serve(plan: EndpointPlan, metrics: Metrics): void {
    this.plan = plan;
    this.metrics = metrics;
    this.listener?.review();
  }

  async open(): Promise<void> {
    const { key, address, alsoOn } = this.plan;
    try {
      const transport = await TRANSPORTS[key.scheme]();
      this.listener = await transport.listen({ address, port: key.port, alsoOn, isShared: this.isShared }, this);
    } catch (error) {
      throw new ConfigError(explainBindError(error, joinHostPort(address, key.port), key.port), key.place);
    }
  }

  async close(): Promise<void> {
    const { listener } = this;
    this.listener = undefined;
    await listener?.close();
  }
}

function identity(plan: EndpointPlan): string {
  return [plan.label, ...plan.alsoOn].join(" ");
}

function collide(a: EndpointPlan, b: EndpointPlan): boolean {
  return (
    a.key.port === b.key.port && a.key.port !== 0 && (covers(a.address, b.address) || covers(b.address, a.address))
  );
}

/** A port that a configuration is about to open, as plain data. */
export interface PortClaim {
  readonly address: string;
  readonly port: number;
  readonly place: Place;
  /** Who wants it, if not a server block's key. */
  readonly plugin?: string;
  /** Whether it is a UDP port too. */
  readonly hasUdp?: boolean;
}

/** New listeners that are open, beside the old ones. Exactly one of the methods is called. */
export interface ListenerChange {
  /** Gives every port to the new configuration at once, and retires those that it has no use for. */
  commit(): void;
  abort(): Promise<void>;
}

/** The server's open ports. One that two configurations in a row use is never closed, so a reload loses no query. */
export class Listeners {
  private readonly ports = new Map<string, Port>();

  constructor(
    private readonly log: Logger,
    private readonly isShared: boolean,
  ) {}

  get addresses(): ListenAddress[] {
    return [...this.ports.values()].filter((port) => !port.isRetired).map((port) => port.address);
  }

  /** The ports that `prepare` would open. Workers share a port, so that one of them alone cannot close it to move it. */
  claims(plans: readonly EndpointPlan[]): PortClaim[] {
    const fresh = plans.filter((plan) => !this.ports.has(identity(plan)));
    const moved = fresh.find((plan) => [...this.ports.values()].some((port) => collide(plan, port.plan)));
    if (moved && this.isShared) {
      const reason = `with several workers, a reload cannot change the addresses or the scheme of port ${moved.key.port}`;
      throw new ConfigError(`${reason} while it is open; restart the server`, moved.key.place);
    }
    return fresh.map(({ address, key }) => ({
      address,
      port: key.port,
      place: key.place,
      hasUdp: key.scheme === "dns",
    }));
  }

  async prepare(plans: readonly EndpointPlan[], metrics: Metrics): Promise<ListenerChange> {
    const wanted = new Map(plans.map((plan) => [identity(plan), plan]));
    const fresh = plans.filter((plan) => !this.ports.has(identity(plan)));
    const opened = fresh.map((plan) => new Port(plan, metrics, this.log, this.isShared));
    // Moving between a wildcard and one of its addresses is the one case where the old socket must go first.
    const displaced = [...this.ports].filter(([, port]) => fresh.some((plan) => collide(plan, port.plan)));

    const abort = async (): Promise<void> => {
      await Promise.all(opened.map((port) => port.close()));
      for (const [, port] of displaced) {
        if (!port.isRetired) await port.open().catch((error) => this.log.report(messageOf(error)));
      }
    };
    try {
      await Promise.all(displaced.map(([, port]) => port.close()));
      for (const port of opened) await port.open();
    } catch (error) {
      await abort();
      throw error;
    }

    const commit = (): void => {
      for (const [id] of displaced) this.ports.delete(id);
      for (const port of opened) this.ports.set(identity(port.plan), port);
      for (const [id, port] of this.ports) {
        const plan = wanted.get(id);
        port.retiredBy = plan ? undefined : (port.retiredBy ?? change);
        if (plan) port.serve(plan, metrics);
      }
    };
    const change = { commit, abort };
    return change;
  }

  /** Closes the ports that this change dropped. It must not run between a `prepare` and its commit or abort. */
  closeRetired(change: ListenerChange): Promise<void> {
    return this.closeWhere((port) => port.retiredBy === change);
  }

  close(): Promise<void> {
    return this.closeWhere(() => true);
  }

  private async closeWhere(test: (port: Port) => boolean): Promise<void> {
    const closing = [...this.ports].filter(([, port]) => test(port));
    for (const [id] of closing) this.ports.delete(id);
    await Promise.all(closing.map(([, port]) => port.close()));
  }
}
