import { existsSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { exampleFolder } from "./support/example-folder.ts";
import { filesIn, ROOT, read } from "./support/repository.ts";
import { run } from "./support/tools.ts";

const PAGES = ["README.md", ...filesIn(["docs", "plugin", "examples"], /\.md$/)];

// One process checks them all, since starting one for each would take a minute.
const CHECK = `
  import { readFileSync } from "node:fs";
  import { Instance } from ${JSON.stringify(join(ROOT, "dist/core/server/instance.js"))};
  const errors = [];
  for (const { folder = ".", ...source } of JSON.parse(readFileSync("sources.json", "utf8"))) {
    process.chdir(folder);
    await new Instance({ source, sink: { write() {} } }).load().catch((error) => errors.push(error.message));
  }
  console.log(JSON.stringify(errors));
  process.exit();`;

/** What -validate says of each source. They start in a folder that has the files which the manual's examples name. */
async function errorsOf(sources) {
  const folder = exampleFolder(sources);
  writeFileSync(join(folder, "check.mjs"), CHECK);
  writeFileSync(join(folder, "sources.json"), JSON.stringify(sources));
  return JSON.parse(await run(process.execPath, ["check.mjs"], { cwd: folder }));
}

test("every Corefile in the manual is valid", async () => {
  const sources = PAGES.flatMap((page) =>
    [...read(page).matchAll(/^```corefile\n(.*?)^```$/gms)].map(([, corefile]) => ({
      corefile,
      conf: page.replaceAll("/", ":"),
    })),
  );
  expect(sources.length).toBeGreaterThan(20);
  expect(await errorsOf(sources)).toEqual([]);
});

test("every Corefile in the repository is valid", async () => {
  const paths = ["Corefile", ...filesIn(["examples"], /Corefile$/)].map((path) => join(ROOT, path));
  expect(await errorsOf(paths.map((conf) => ({ conf, folder: dirname(conf) })))).toEqual([]);
});

test("a wrong Corefile would be noticed", async () => {
  expect(await errorsOf([{ corefile: ". { whoami extra }" }])).toHaveLength(1);
});

test("every link between pages leads somewhere", () => {
  const broken = PAGES.flatMap((page) =>
    [...read(page).matchAll(/\]\((?![a-z]+:)([^)#\s]+)[^)]*\)/g)]
      .filter(([, target]) => !existsSync(join(ROOT, dirname(page), target)))
      .map(([, target]) => `${page}: ${target}`),
  );
  expect(broken).toEqual([]);
});
