import { type Controller, implementing, type MetadataCollector, type Place } from "coredns-ts";
import { type Condition, readExpression } from "../pkg/expression/index.ts";
import { ConditionalView, ViewLabel } from "./view.ts";

export function setup(c: Controller): void {
  const directive = c.once();
  const name = directive.parse("a name for the view", (text) => text || undefined);
  const conditions: Condition[] = [];
  directive.options({ expr: (o) => conditions.push(readExpression(o)) });

  const view = new ConditionalView(name, conditions);
  c.block.view = view;
  c.addPlugin((next) => new ViewLabel(next, name));
  c.onLinked(() => {
    [view.collector] = implementing<MetadataCollector>(c.handlers(), "collectMetadata");
    if (c.group.isLeader) warnIfHidden(c, directive.place);
  });
}

/** A block with no view takes every query for its zone and listener, and leaves none for the blocks below it. */
function warnIfHidden(c: Controller, { file, line }: Place): void {
  const blocks = c.server.blocks();
  const position = blocks.findIndex(({ handlers }) => handlers === c.handlers());
  for (const { server, zone, view } of blocks[position].sites) {
    const taker = blocks
      .slice(0, position)
      .find(({ sites }) => sites.some((site) => site.server === server && site.zone === zone && site.view === ""));
    if (!taker) continue;
    const { place } = taker.keys[0];
    const cause = `the block at ${place.file}:${place.line} has no view and takes them all; move that one below`;
    c.log.warning(`${file}:${line}: view "${view}" gets no queries for ${zone} on ${server}, since ${cause}`);
  }
}
