import { implementing, Request, SUCCESS } from "coredns-ts";
import { expect, test } from "vitest";
import { serve } from "../../test/support/servers.ts";

const provider = {
  name: "provider",
  setup: (c) =>
    c.addPlugin(() => ({
      name: "provider",
      provideMetadata: (ctx, state) => ctx.setMetadata("provider/type", () => state.type),
      serveDNS(ctx, w, r) {
        ctx.setMetadata("provider/late", "late");
        w.writeMsg(r.reply());
        return SUCCESS;
      },
    })),
};

test.each([
  ["metadata", "MX late"],
  ["metadata example.org", "MX late"],
  ["metadata example.net", "- late"],
  ["", "- -"],
])("with %j the labels are %j", async (line, text) => {
  const corefile = `. {\n${line}\n log . "{/provider/type} {/provider/late}"\n provider\n}`;
  const server = await serve(corefile, { plugins: [provider] });
  await server.ask("www.example.org", "MX");
  expect(server.logs.at(-1)).toBe(`[INFO] ${text}`);
});

test("a view can collect the labels before the chain runs", async () => {
  const setup = (c) => {
    const matches = (ctx, w, r) => {
      implementing(c.handlers(), "collectMetadata")[0].collectMetadata(ctx, new Request(w, r));
      return ctx.metadata("provider/type") === "MX";
    };
    c.block.view = { name: "mail", matches };
  };
  const server = await serve(". {\n metadata\n provider\n mail\n}", { plugins: [provider, { name: "mail", setup }] });
  expect([(await server.ask("a", "MX")).rcode, (await server.ask("a", "A")).rcode]).toEqual([0, 5]);
});
