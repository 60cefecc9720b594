import { messageOf, type ServerControl } from "coredns-ts";

/** How long a change must hold still. Half of a Corefile may well be a valid one. */
export const SETTLE_MS = 500;

/** Reloads the server when its Corefile has changed, and tries each state of the file once. */
export class Poller {
  private tried: string;
  private isStopped = false;

  constructor(private readonly server: Pick<ServerControl, "digest" | "readDigest" | "reload">) {
    this.tried = server.digest;
  }

  async poll(): Promise<void> {
    let state = this.read();
    while (state !== this.tried && state !== this.server.digest) {
      await new Promise((resolve) => setTimeout(resolve, SETTLE_MS).unref());
      if (this.isStopped) return;
      const before = state;
      state = this.read();
      if (state !== before) continue;
      // A file that cannot be read goes this way too: the reload logs why, and counts as failed.
      await this.server.reload();
      break;
    }
    this.tried = state;
  }

  stop(): void {
    this.isStopped = true;
  }

  /** The digest, or the reason that there is none. */
  private read(): string {
    try {
      return this.server.readDigest();
    } catch (error) {
      return messageOf(error);
    }
  }
}
