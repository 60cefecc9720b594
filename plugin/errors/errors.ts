import {
  type Context,
  type Handler,
  type Logger,
  messageOf,
  nextOrFailure,
  type ResponseWriter,
  type Result,
} from "coredns-ts";
import { type Msg, typeName } from "coredns-ts/dns";
import type { Consolidation } from "./consolidation.ts";

export interface ErrorsConfig {
  readonly consolidations: Consolidation[];
  showsStack: boolean;
}

/** The frames of the exception behind an error. An expected failure has none. */
function framesOf(error: Error): string[] {
  const { stack } = error.cause instanceof Error ? error.cause : error;
  return stack?.match(/^\s+at .*$/gm)?.map((frame) => frame.trim()) ?? [];
}

/** Logs the errors that the plugins after it return. */
export class Errors implements Handler {
  readonly name = "errors";

  constructor(
    private readonly next: Handler | undefined,
    private readonly config: ErrorsConfig,
    private readonly log: Logger,
  ) {}

  serveDNS(ctx: Context, w: ResponseWriter, r: Msg): Result | Promise<Result> {
    const result = nextOrFailure(this.name, this.next, ctx, w, r);
    if (result instanceof Promise) this.checkLater(r, result);
    else this.check(r, result);
    return result;
  }

  /** Apart from `serveDNS`, where a closure would cost every query an allocation. */
  private checkLater(r: Msg, pending: Promise<Result>): void {
    pending.then((result) => this.check(r, result));
  }

  private check(r: Msg, result: Result): void {
    if (result[1]) this.report(r, result[0], result[1]);
  }

  private report(r: Msg, rcode: number, error: Error): void {
    const reason = messageOf(error);
    const fields = { rcode, name: r.name, type: typeName(r.qtype), error: reason };
    const line = `${rcode} ${fields.name} ${fields.type}: ${reason}`;
    const consolidation = this.config.consolidations.find((candidate) => candidate.matches(reason));
    if (consolidation) consolidation.add(line, fields);
    else if (this.config.showsStack) this.log.report([line, ...framesOf(error)].join("\n"), fields);
    else this.log.error(line, fields);
  }
}
