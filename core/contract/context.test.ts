import { expect, test } from "vitest";
import { answering, serve } from "../../test/support/servers.ts";

const KEY = Symbol("key");

test.each([
  ["a value", (ctx) => ctx.withValue(KEY, 1), "value", 1, true],
  ["the absence of a value", (ctx) => ctx, "value", undefined, true],
  ["an anonymous value", (ctx) => ctx.withValue(KEY, 1, { anonymous: true }), "anonymousValue", 1, false],
  ["the absence of an anonymous value", (ctx) => ctx, "anonymousValue", undefined, false],
  ["a value as if it were anonymous", (ctx) => ctx.withValue(KEY, 1), "anonymousValue", undefined, false],
])("reading %s", async (_, leave, method, value, isPrivate) => {
  const seen = {};
  const reader = { name: "reader", serveDNS: answering(() => ({})) };
  const backend = (ctx, w, r) => {
    const serveDNS = (inner, ...rest) => {
      seen.value = inner[method](KEY);
      return reader.serveDNS(inner, ...rest);
    };
    seen.isPrivate = leave(ctx).resolve({ ...reader, serveDNS }, w, r).isPrivate;
    return reader.serveDNS(ctx, w, r);
  };
  await (await serve(". { backend }", { backend })).ask("example.org");
  expect(seen).toEqual({ value, isPrivate });
});
