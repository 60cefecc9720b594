import { RR } from "coredns-ts/dns";
import fc from "fast-check";
import { expect, test } from "vitest";
import { recordOf } from "./record.ts";
import { evaluate } from "./text/evaluator.ts";
import { foreign } from "./text/foreign.ts";
import { parse } from "./text/parser.ts";

const record = (source, text) => recordOf(evaluate(parse(source, []), foreign(text)));

test.each([
  "a. 60 TXT {{ . }} last",
  'a. 60 TXT "{{ . }}" last',
  "a. 60 TXT ( {{ slice . 0 }} last )",
  "{{ printf `a. 60 TXT %s last` . }}",
  "a. 60 TXT {{ printf `%q` . }} last",
])("no text leaves its field in %s", (source) => {
  const text = fc.string({ unit: fc.constantFrom(...' \t\n\r"();\\#$@a.\xff') });
  fc.assert(fc.property(text, (value) => void expect(record(source, value).as("TXT").slice(1).join()).toBe("last")));
});

test.each([
  ["{{ . }} 60 A 192.0.2.1", "$TTL", "\\$TTL. 60 IN A 192.0.2.1"],
  ["{{ . }} 60 A 192.0.2.1", "a\\.b\\032c.", "a\\.b\\032c. 60 IN A 192.0.2.1"],
  ["a. 60 TXT {{ . }} 1 00", "\\#", 'a. 60 IN TXT "#" "1" "00"'],
  ["a. 60 TXT a{{ printf `%c` (parseInt . 10 8) }}b", "32", 'a. 60 IN TXT "a b"'],
  ["a. {{ . }} IN A 192.0.2.1", "30", "a. 30 IN A 192.0.2.1"],
])("%s with %s gives %s", (source, text, expected) => {
  expect(String(record(source, text))).toBe(String(RR.parse(expected)));
});

test.each(["txt", "ch", ""])("%j in the place of the TTL is refused", (text) => {
  expect(() => record("a. {{ . }} A 192.0.2.1", text)).toThrow("where the class or type is read");
});
