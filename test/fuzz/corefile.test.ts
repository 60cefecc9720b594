import fc from "fast-check";
import { expect, onTestFinished, test, vi } from "vitest";
import { ConfigError } from "../../core/config/error.ts";
import { Instance } from "../../core/server/instance.ts";
import { PluginSetup } from "../../core/server/plugin-setup.ts";
import { exampleFolder } from "../support/example-folder.ts";
import { filesIn, read } from "../support/repository.ts";
import { damaged, damagedText, FAULT, runs } from "./damage.ts";

const EXAMPLES = filesIn(["docs", "plugin"], /\.md$/).flatMap((page) =>
  [...read(page).matchAll(/^```corefile\n(.*?)^```$/gms)].map(([, corefile]) => corefile.replace(/(^| )#.*/gm, "")),
);
const wordsOf = (text) => text.match(/"[^"\n]*"|\S+|\n/g);
const ODD_WORDS = [
  ...'"" 0 -1 1.5 65536 4294967296 1e400 0s 9999999h . .. * ( [ \\ % :: :0 [::1] ::/0 0.0.0.0/0 é a..b {{ {x}'.split(
    " ",
  ),
  ...["constructor", "__proto__", "https://", "http://[", "tls://", '"a\0b"', "a".repeat(300), "{\n}", "\n"],
];

const example = fc.noBias(fc.constantFrom(...EXAMPLES));
const oddWord = fc.noBias(fc.constantFrom(...ODD_WORDS));
const word = fc.oneof(oddWord, fc.noBias(fc.constantFrom(...new Set(EXAMPLES.flatMap(wordsOf)))));
const line = fc.noBias(fc.constantFrom(...new Set(EXAMPLES.flatMap((text) => text.match(/^ +[^{}\n]+$/gm) ?? []))));

/** Most damage ends in the syntax. One argument that is changed, dropped or added reaches the plugin's own checks. */
const oneArgument = fc.tuple(example, fc.noBias(fc.nat()), fc.nat(2), word).map(([text, choice, how, other]) => {
  const found = [...text.matchAll(/(?<=\S )(?:"[^"\n]*"|[^\s{}]+)|(?<=\w)$/gm)];
  if (found.length === 0) return text;
  const { index, 0: argument } = found[choice % found.length];
  return `${text.slice(0, index)} ${[other, "", `${argument} ${other}`][how]}${text.slice(index + argument.length)}`;
});
const mutation = fc.oneof(
  { arbitrary: oneArgument, weight: 5 },
  damaged(example.map(wordsOf), word).map((words) => words.join(" ")),
  damaged(
    example.map((text) => text.split("\n")),
    line,
  ).map((lines) => lines.join("\n")),
  damagedText(...EXAMPLES),
);

test("a damaged example of the manual loads, or gives a ConfigError with a place and no fault behind it", async () => {
  const before = process.cwd();
  process.chdir(exampleFolder(EXAMPLES.map((corefile) => ({ corefile }))));
  onTestFinished(() => process.chdir(before));
  // It turns whatever a plugin throws into a ConfigError.
  const blame = vi.spyOn(PluginSetup.prototype, "blame");
  onTestFinished(() => blame.mockRestore());
  const outcomes = new Set();
  const property = fc.asyncProperty(mutation, async (corefile) => {
    blame.mockClear();
    try {
      await new Instance({ source: { corefile, env: {} }, sink: { write() {} } }).load();
      outcomes.add("loaded");
    } catch (error) {
      outcomes.add("refused");
      const [thrown] = blame.mock.calls[0] ?? [];
      if (thrown instanceof TypeError || thrown instanceof RangeError) throw thrown;
      if (!(error instanceof ConfigError)) throw error;
      expect(error.reason).not.toMatch(FAULT);
      if (!/no server block/.test(error.reason)) expect(error.place, error.reason).toBeDefined();
    }
  });
  const found = ['root "a\0b"', "blocklist http://[", "trace http://["].map((text) => [`. {\n${text}\n}`]);
  await fc.assert(property, { ...runs(400), examples: found });
  expect(outcomes.size).toBe(2);
});
