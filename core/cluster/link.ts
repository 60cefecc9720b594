import { messageOf } from "../contract/handler.ts";

/** One end of the channel between two processes. */
export interface Wire {
  send(message: object, onSent: (error: Error | null) => void): unknown;
  on(event: "message", listener: (message: unknown) => void): unknown;
}

type Methods<T> = Record<keyof T, (...args: never[]) => unknown>;

type Message =
  | { readonly link: "call"; readonly id: number; readonly method: string; readonly args: never[] }
  | { readonly link: "value"; readonly id: number; readonly value: unknown }
  | { readonly link: "error"; readonly id: number; readonly reason: string };

/** The other process ended before it answered. */
export class GoneError extends Error {}

/** Calls the methods of another process, and serves its calls. Calls start in the order in which they were made. */
export class Link<Remote extends Methods<Remote>> {
  private readonly open = new Map<number, { resolve(value: unknown): void; reject(error: Error): void }>();
  private serial = 0;
  private gone: GoneError | undefined = undefined;

  constructor(
    private readonly wire: Wire,
    private readonly local: object,
  ) {
    wire.on("message", (message) => this.receive(message as Message | null));
  }

  /** How many calls have no answer yet. */
  get backlog(): number {
    return this.open.size;
  }

  call<Name extends keyof Remote & string>(
    method: Name,
    ...args: Parameters<Remote[Name]>
  ): Promise<Awaited<ReturnType<Remote[Name]>>> {
    return new Promise((resolve, reject) => {
      if (this.gone) throw this.gone;
      const id = ++this.serial;
      this.send({ link: "call", id, method, args });
      this.open.set(id, { resolve, reject });
    });
  }

  /** Rejects the open calls, and all later ones. */
  close(reason: string): void {
    this.gone = new GoneError(reason);
    for (const { reject } of this.open.values()) reject(this.gone);
    this.open.clear();
  }

  /** Throws if the message cannot be cloned. A channel that is broken needs no error: `close` follows. */
  private send(message: Message): void {
    this.wire.send(message, () => {});
  }

  private receive(message: Message | null): void {
    // A plugin may send messages of its own.
    if (!message?.link || this.gone) return;
    if (message.link === "call") {
      this.serve(message.id, message.method, message.args);
      return;
    }
    const call = this.open.get(message.id);
    this.open.delete(message.id);
    if (message.link === "value") call?.resolve(message.value);
    else call?.reject(new Error(message.reason));
  }

  private async serve(id: number, method: string, args: never[]): Promise<void> {
    try {
      const value = await (this.local as Record<string, (...args: never[]) => unknown>)[method](...args);
      this.send({ link: "value", id, value });
    } catch (error) {
      this.send({ link: "error", id, reason: messageOf(error) });
    }
  }
}
