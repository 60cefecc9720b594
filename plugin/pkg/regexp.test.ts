import { expect, test } from "vitest";
import { Regexp } from "./regexp.ts";

test.each([
  ["b+", "abbc", { groups: ["bb"], named: {} }],
  ["^(a)(x)?(b)", "abc", { groups: ["ab", "a", "", "b"], named: {} }],
  ["(?i)(?P<host>[[:alpha:]]+)-(\\d)", "WWW-1", { groups: ["WWW-1", "WWW", "1"], named: { host: "WWW" } }],
  ["^b", "abc", undefined],
  ["^(a+)+$", `${"a".repeat(250)}.`, undefined],
])("matches %s", (source, text, match) => {
  expect(new Regexp(source).match(text)).toEqual(match);
  expect(new Regexp(source).test(text)).toBe(match !== undefined);
});

test.each([
  ["an open group", "(a", /^missing closing \)/],
  ["a back reference", "(a)\\1", /^invalid escape sequence/],
  ["a huge pattern", "a".repeat(10_001), /longer than 10000/],
])("refuses %s", (_, source, reason) => {
  expect(() => new Regexp(source)).toThrow(reason);
});
