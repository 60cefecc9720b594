import { cpSync, mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { describeApi } from "./support/declarations.ts";
import { folderWith } from "./support/folder.ts";
import { filesIn, ROOT, read } from "./support/repository.ts";
import { run } from "./support/tools.ts";

const { name, exports } = JSON.parse(read("package.json"));
const ENTRIES = Object.fromEntries(
  Object.entries(exports).map(([path, file]) => [name + path.slice(1), file.replace(/\.js$/, "")]),
);

// After an addition: npm test -- test/api.test.ts -u. A line that goes or changes may break somebody's plugin.
test("the exported API is the one that was promised", async () => {
  await expect(describeApi(ENTRIES)).toMatchFileSnapshot("api.txt");
});

const PLUGIN = `
  import { type Controller, type Handler, nextOrFailure, perSite, Request, SUCCESS } from "coredns-ts";
  import { Type } from "coredns-ts/dns";
  import { testServer } from "coredns-ts/testing";

  export function setup(c: Controller): void {
    let ttl = 60;
    c.once().options({ ttl: (o) => (ttl = o.integer({ min: 0 })) });
    const total = c.metrics.counter({ name: "coredns_mine_total", help: "Answers given." });
    const answers = perSite(({ server }) => total.with({ server }));
    c.addPlugin((next): Handler => ({
      name: c.name,
      serveDNS(ctx, w, r) {
        const state = new Request(w, r);
        if (state.qtype !== Type.A) return nextOrFailure(c.name, next, ctx, w, r);
        answers(ctx).inc();
        // @ts-expect-error An MX record has no such data.
        r.reply({ answers: [{ type: "MX", name: state.qname, data: 5 }] });
        w.writeMsg(r.reply({ answers: [{ type: "A", name: state.qname, ttl, data: state.ip }] }));
        return SUCCESS;
      },
    }));
  }

  const server = await testServer(". { mine }", { plugins: [{ name: "mine", setup }] });
  export const address: string | undefined = (await server.ask("example.org", "A")).answers[0].as("A");`;

test("a TypeScript plugin outside the tree type-checks, given only the declarations and @types/node", async () => {
  const compilerOptions = { module: "nodenext", target: "es2022", types: ["node"], strict: true, noEmit: true };
  const folder = folderWith({ "mine.mts": PLUGIN, "tsconfig.json": JSON.stringify({ compilerOptions }) });
  for (const file of ["package.json", ...filesIn(["dist"], /^dist\/(core|dns|request)\/.*\.d\.ts$/)]) {
    cpSync(join(ROOT, file), join(folder, "node_modules", name, file));
  }
  mkdirSync(join(folder, "node_modules/@types"));
  symlinkSync(join(ROOT, "node_modules/@types/node"), join(folder, "node_modules/@types/node"));
  const errors = await run(join(ROOT, "node_modules/.bin/tsc"), [], { cwd: folder }).catch(
    (error) => error.stdout || error.message,
  );
  expect(errors).toBe("");
});
