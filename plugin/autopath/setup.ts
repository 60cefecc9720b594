import { type AutoPather, type Controller, type Directive, implementing, perSite } from "coredns-ts";
import { parseResolvConf, Zones } from "coredns-ts/dns";
import { AutoPath } from "./autopath.ts";

const SUCCESSES = { name: "coredns_autopath_success_total", help: "Queries whose search ended in an answer." };

export function setup(c: Controller): void {
  const directive = c.once();
  const zones: string[] = [];
  while (directive.remaining > 1) zones.push(...directive.zone());
  if (directive.remaining === 0) throw directive.error('expected a resolv.conf file or "@kubernetes"');
  const pather = directive.peek()?.startsWith("@") ? fromPlugin(c, directive) : fromFile(c, directive);
  const successes = c.metrics.counter(SUCCESSES);
  const successesOf = perSite(({ server }) => successes.with({ server }));
  c.addPlugin((next) => new AutoPath(next, new Zones(zones.length > 0 ? zones : c.zones), pather, successesOf));
}

function fromFile(c: Controller, directive: Directive): AutoPather {
  const { path, text } = c.readFile(directive);
  const { search } = parseResolvConf(text);
  if (search.length === 0) throw directive.error(`${path} names no domains; add a line such as "search example.org"`);
  return { searchPath: () => search };
}

function fromPlugin(c: Controller, directive: Directive): AutoPather {
  const name = directive.string().slice(1);
  let plugin: AutoPather | undefined;
  c.onLinked(() => {
    plugin = implementing<AutoPather>(c.handlers(), "searchPath").find((handler) => handler.name === name);
    if (!plugin) throw directive.error(`this block has no plugin "${name}" that knows search paths`);
  });
  return { searchPath: (state) => plugin?.searchPath(state) };
}
