import type { Msg } from "../../dns/index.ts";
import { Recorder } from "../../request/recorder.ts";
import type { Site, Trail } from "../contract/context.ts";
import { after, type Handler, type Result } from "../contract/handler.ts";

/** One call of one handler. */
export class Step {
  /** The calls that it made to the next handler. */
  readonly calls: Step[] = [];
  /** The look-ups that began while it had the query. */
  readonly lookups: Step[] = [];
  result: Result | undefined = undefined;
  private ms = 0;

  constructor(
    readonly plugin: string,
    readonly site: Site,
    readonly query: Msg,
    readonly recorder: Recorder,
  ) {}

  /** Without the time of the handlers and look-ups that it waited for. */
  get ownMs(): number {
    const waited = [...this.calls, ...this.lookups].reduce((sum, step) => sum + step.ms, 0);
    return Math.max(0, this.ms - waited);
  }

  end(result: Result): Result {
    this.result = result;
    this.ms = this.recorder.duration * 1000;
    return result;
  }
}

/** Notes what every handler does with one query. */
export class Tracer {
  first: Step | undefined = undefined;
  private readonly steps = new Map<Trail, Step[]>();

  readonly wrap = (handler: Handler): Handler => ({
    name: handler.name,
    serveDNS: (ctx, w, r) => {
      const step = new Step(handler.name, ctx.site, r, new Recorder(w));
      this.place(step, ctx.trail);
      return after(handler.serveDNS(ctx, step.recorder, r), (result) => step.end(result));
    },
  });

  private place(step: Step, trail: Trail): void {
    const own = this.steps.get(trail) ?? [];
    const isOpen = ({ result }: Step): boolean => result === undefined;
    if (own.length > 0) {
      own.findLast(isOpen)?.calls.push(step);
    } else if (trail.depth > 0) {
      const askers = [...this.steps].filter(([{ depth }]) => depth === trail.depth - 1).flatMap(([, steps]) => steps);
      askers.findLast(isOpen)?.lookups.push(step);
    } else {
      this.first = step;
    }
    this.steps.set(trail, [...own, step]);
  }
}
