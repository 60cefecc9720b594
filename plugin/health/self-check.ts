import { get } from "node:http";
import { type Counter, type Histogram, type HttpListener, type Logger, type Metrics, messageOf } from "coredns-ts";

const TIMEOUT_MS = 5000;
const SLOW_SECONDS = 1;
const BUCKETS = [0.00025, 0.0025, 0.025, 0.25, 2.5];

const DURATION = { name: "coredns_health_request_duration_seconds", help: "Time that a health self-check took." };
const FAILURES = { name: "coredns_health_request_failures_total", help: "Health self-checks that failed." };

/** A listener on all addresses takes IPv4 too, and is asked on loopback. */
const WILDCARDS: ReadonlySet<string> = new Set(["::", "0.0.0.0"]);

/** Asks the server's own health endpoint. The time that this takes shows how far behind the event loop is. */
export class SelfCheck {
  private readonly duration: Histogram;
  private readonly failures: Counter;
  private readonly stopped = new AbortController();

  constructor(
    private readonly listener: HttpListener,
    private readonly path: string,
    metrics: Metrics,
    private readonly log: Logger,
  ) {
    this.duration = metrics.histogram(DURATION, BUCKETS).with();
    this.failures = metrics.counter(FAILURES).with();
  }

  async run(): Promise<void> {
    const bound = this.listener.boundTo;
    if (!bound) return;
    const start = performance.now();
    const problem = await this.ask(WILDCARDS.has(bound.address) ? "127.0.0.1" : bound.address, bound.port);
    if (this.stopped.signal.aborted) return;
    const seconds = (performance.now() - start) / 1000;
    this.duration.observe(seconds);
    if (problem) {
      this.failures.inc();
      this.log.warning(`the request to its own ${this.path} failed: ${problem}`);
    } else if (seconds > SLOW_SECONDS) {
      this.log.warning(`the request to its own ${this.path} took ${seconds.toFixed(1)}s: the server is overloaded`);
    }
  }

  stop(): void {
    this.stopped.abort();
  }

  /** Resolves to what went wrong, if anything did. */
  private ask(host: string, port: number): Promise<string | undefined> {
    return new Promise((resolve) => {
      const options = { host, port, path: this.path, agent: false, timeout: TIMEOUT_MS, signal: this.stopped.signal };
      const request = get(options, (response) => {
        response.resume();
        resolve(response.statusCode === 200 ? undefined : `status ${response.statusCode}`);
      });
      request.on("timeout", () => request.destroy(new Error(`no answer in ${TIMEOUT_MS / 1000}s`)));
      request.on("error", (error) => resolve(messageOf(error)));
    });
  }
}
