import { connect, isIP, type Socket } from "node:net";
import { connect as connectTls } from "node:tls";
import type { Logger, Resource } from "coredns-ts";
import { addressOf, type Endpoint } from "./endpoint.ts";
import { FrameStream, type Output } from "./frame-stream.ts";

const MIB = 1 << 20;
const QUEUE_UNIT = { messages: 10_000, bytes: 16 * MIB };
/** No turn of the event loop copies more than this many frames. */
const BATCH = 1000;
const FIRST_RETRY_MS = 100;
const LAST_RETRY_MS = 5000;
const REPORT_EVERY_MS = 10_000;

export interface SenderOptions {
  readonly endpoint: Endpoint;
  readonly skipVerify: boolean;
  /** In MiB. */
  readonly writeBuffer: number;
  /** In units of 10,000 messages. */
  readonly queue: number;
}

function dial({ endpoint, skipVerify }: SenderOptions): Socket {
  if (endpoint.scheme === "unix") return connect(endpoint.path);
  const { port } = endpoint;
  const host = endpoint.host || "localhost";
  if (endpoint.scheme === "tcp") return connect({ host, port });
  return connectTls({ host, port, servername: isIP(host) ? undefined : host, rejectUnauthorized: !skipVerify });
}

/** Keeps a connection to one reader, and a bounded queue for when that reader is slow or away. */
export class Sender implements Output, Resource {
  private readonly address: string;
  private readonly batches: Buffer[][] = [];
  private readonly queued = { messages: 0, bytes: 0 };
  private stream: FrameStream | undefined;
  private isFlushDue = false;
  private isClosed = false;
  private failures = 0;
  private dropped = 0;
  private retry: NodeJS.Timeout | undefined;
  private reports: NodeJS.Timeout | undefined;

  constructor(
    private readonly options: SenderOptions,
    private readonly log: Logger,
  ) {
    this.address = addressOf(options.endpoint);
  }

  open(): void {
    this.connect();
  }

  async close(): Promise<void> {
    this.isClosed = true;
    clearTimeout(this.retry);
    while (this.stream?.isOpen && this.batches.length > 0) this.stream.write(this.takeBatch());
    this.dropped += this.queued.messages;
    await this.stream?.finish();
    this.report();
  }

  wants(): boolean {
    const { queued, options } = this;
    if (this.isClosed) return false;
    if (queued.messages < options.queue * QUEUE_UNIT.messages && queued.bytes < options.queue * QUEUE_UNIT.bytes) {
      return true;
    }
    this.dropped++;
    this.reports ??= setTimeout(() => this.report(), REPORT_EVERY_MS);
    return false;
  }

  send(frame: Buffer): void {
    const last = this.batches.at(-1);
    if (last && last.length < BATCH) last.push(frame);
    else this.batches.push([frame]);
    this.queued.messages++;
    this.queued.bytes += frame.length;
    this.flushSoon();
  }

  private readonly flushSoon = (): void => {
    if (this.isFlushDue || this.batches.length === 0 || !this.stream?.isOpen) return;
    this.isFlushDue = true;
    setImmediate(this.flush);
  };

  private readonly flush = (): void => {
    const { stream } = this;
    this.isFlushDue = false;
    if (!stream?.isOpen || this.batches.length === 0 || stream.backlog >= this.options.writeBuffer * MIB) return;
    stream.write(this.takeBatch(), this.flushSoon);
    this.flushSoon();
  };

  private takeBatch(): Buffer {
    const frames = this.batches.shift() ?? [];
    const bytes = Buffer.concat(frames);
    this.queued.messages -= frames.length;
    this.queued.bytes -= bytes.length;
    return bytes;
  }

  private connect(): void {
    this.stream = new FrameStream(dial(this.options), () => {
      if (this.failures > 0) this.log.info(`Connected to ${this.address}`);
      this.failures = 0;
      this.flushSoon();
    });
    this.stream.closed.then((reason) => {
      if (this.isClosed) return;
      if (this.failures === 0) this.log.warning(`No connection to ${this.address}: ${reason}; trying until there is`);
      this.retry = setTimeout(() => this.connect(), Math.min(FIRST_RETRY_MS * 2 ** this.failures++, LAST_RETRY_MS));
    });
  }

  private report(): void {
    clearTimeout(this.reports);
    this.reports = undefined;
    if (this.dropped > 0) this.log.warning(`Dropped ${this.dropped} messages that ${this.address} did not take`);
    this.dropped = 0;
  }
}
