import type { Metrics, Snapshot } from "../metrics/metrics.ts";
import { topicId } from "../server/topics.ts";
import type { Child } from "./child.ts";
import { Ledger } from "./ledger.ts";
import { GoneError } from "./link.ts";

/** Well within the 10 s that Prometheus gives a scrape. */
const ANSWER_TIMEOUT_MS = 3000;
const METRICS = topicId("", "metrics");

/** Joins the answers that come in time from workers that live. */
async function gather(asked: readonly Promise<unknown[]>[]): Promise<unknown[]> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<unknown[]>((resolve) => (timer = setTimeout(resolve, ANSWER_TIMEOUT_MS, [])));
  const unlessGone = (error: unknown): unknown[] => {
    if (error instanceof GoneError) return [];
    throw error;
  };
  try {
    return (await Promise.all(asked.map((answers) => Promise.race([answers.catch(unlessGone), late])))).flat();
  } finally {
    clearTimeout(timer);
  }
}

/** Puts one worker's questions to all. */
export class Questions {
  private readonly ledger = new Ledger<Child>();
  /** A stuck worker has one scrape to answer, however many come. */
  private readonly scrapes = new Map<Child, Promise<unknown[]>>();

  constructor(private readonly ownMetrics: Metrics) {}

  async ask(children: readonly Child[], topic: string, payload: unknown): Promise<unknown[]> {
    if (topic !== METRICS) return gather(children.map((child) => child.ask(topic, payload)));
    await gather(children.filter((child) => child.isServing).map((child) => this.scrape(child)));
    return [...this.ledger.all(), this.ownMetrics.snapshot()];
  }

  forget(child: Child): void {
    this.ledger.retire(child);
  }

  private scrape(child: Child): Promise<unknown[]> {
    const read = async (): Promise<unknown[]> => {
      const [snapshots] = await child.link.call("answer", METRICS, undefined).finally(() => this.scrapes.delete(child));
      if (snapshots && child.isServing) this.ledger.note(child, snapshots as Snapshot[]);
      return [];
    };
    const scrape = this.scrapes.get(child) ?? read();
    this.scrapes.set(child, scrape);
    return scrape;
  }
}
