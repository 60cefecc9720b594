import { type Controller, type Directive, messageOf } from "coredns-ts";
import { type Network, readTextFile } from "coredns-ts/dns";
import { LoadBalance } from "./loadbalance.ts";
import { Weights } from "./weights.ts";

export function setup(c: Controller): void {
  const directive = c.once();
  const isWeighted = directive.remaining > 0 && directive.oneOf("round_robin", "weighted") === "weighted";
  const preferred: Network[] = [];
  let reloadMs = 30_000;
  directive.options({
    prefer: (o) => preferred.push(...o.many(() => o.network())),
    reload: (o) => {
      if (!isWeighted) throw o.error('only the policy "weighted" has a file to reload');
      reloadMs = o.duration();
    },
  });
  const weights = isWeighted ? readWeights(c, directive, reloadMs) : undefined;
  c.addPlugin((next) => new LoadBalance(next, weights, preferred));
}

function readWeights(c: Controller, directive: Directive, reloadMs: number): Weights {
  const weights = new Weights();
  const path = c.path(directive.peek() ?? directive.string("a weight file"));
  c.watch(path, reloadMs, () => {
    try {
      weights.load(path, readTextFile(path));
      c.log.info(`reloaded the weights from ${path}`);
    } catch (error) {
      c.log.report(`the last good weights stay: ${messageOf(error)}`);
    }
  });
  weights.load(path, c.readFile(directive).text);
  return weights;
}
