import { expect, test } from "vitest";
import { Metrics, Totals } from "../metrics/metrics.ts";
import { Ledger } from "./ledger.ts";

test("the counters and histograms of dead workers stay as one, and their gauges go", async () => {
  const ledger = new Ledger();
  for (const worker of ["a", "b", "c"]) {
    const metrics = new Metrics(new Totals(), async () => []);
    metrics.counter({ name: "queries_total", help: "-" }).with({ type: "A" }).inc(2);
    metrics.histogram({ name: "seconds", help: "-" }, [1]).with().observe(0.5);
    metrics.gauge({ name: "entries", help: "-" }, () => [[{}, 7]]);
    ledger.note(worker, metrics.snapshot());
  }
  ledger.retire("a");
  ledger.retire("b");
  const page = await new Metrics(new Totals(), async () => ledger.all()).render();
  expect(page.split("\n")).toEqual(
    expect.arrayContaining(['queries_total{type="A"} 6', 'seconds_bucket{le="1"} 3', "seconds_sum 1.5", "entries 7"]),
  );
  expect(ledger.all()).toHaveLength(2);
});
