import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { parseCorefile } from "./corefile.ts";
import { ConfigError } from "./error.ts";

const directive = (text, env = {}) =>
  parseCorefile(`. {\n${text}\n}`, { file: "Corefile", folder: ".", env }).blocks[0].directives[0];

function read(text, reader, env) {
  const d = directive(text, env);
  const value = reader(d);
  d.finish();
  return value;
}

/** The reason of the error, and the text under its carets. */
function refusal(text, reader, env) {
  try {
    return ["accepted", read(text, reader, env)];
  } catch ({ reason, place }) {
    return [reason, place.source.slice(place.column - 1, place.column - 1 + place.length)];
  }
}

describe("values", () => {
  test.each([
    ["integer", "-42", -42],
    ["number", "1.5e3", 1500],
    ["duration", "1h30m", 5_400_000],
    ["duration", "1.1s", 1100],
    ["duration", "250ms", 250],
    ["duration", "1500µs", 1.5],
    ["duration", "30", 30_000],
    ["duration", "0", 0],
    ["size", "4096", 4096],
    ["size", "10MB", 10_000_000],
    ["size", "1GiB", 2 ** 30],
    ["size", "1.5k", 1536],
    ["domain", "Example.ORG", "example.org."],
    ["zone", "tls://example.org:853", ["example.org."]],
    ["zones", "a 10.2.0.0/15 A.", ["a.", "2.10.in-addr.arpa.", "3.10.in-addr.arpa."]],
    ["ip", "2001:DB8:0::1", "2001:db8::1"],
    ["hostPort", ":8080", { host: "", port: 8080 }],
    ["hostPort", "[::1]:53", { host: "::1", port: 53 }],
    ["type", "aaaa", 28],
    ["class", "CH", 3],
    ["rcode", "NXDOMAIN", 3],
    ["opcode", "notify", 4],
    ["rest", "a b", ["a", "b"]],
    ["words", "a b", ["x", "a", "b"]],
  ])("%s reads %s", (method, text, value) => expect(read(`x ${text}`, (d) => d[method]())).toEqual(value));

  test.each([
    ["integer", ["1.5", "0x10", "1e3", "9007199254740993", '""']],
    ["number", ["NaN", "Infinity", "1e999", "1,5"]],
    ["duration", ["-1s", "1d", "s", "1m30", "597h", '""']],
    ["size", ["-1", "1.5", "10XB", "99999999TB"]],
    ["domain", ["a..b", '""']],
    ["zones", ["a,b", "/etc/resolv.conf", "10.0.0.0/40", '""']],
    ["ip", ["10.0.0.0/8", "example.org"]],
    ["network", ["10.0.0.0/33"]],
    ["hostPort", ["example.org", "8080", "1.2.3.256:53", "a/b:53", ":65536"]],
    ["type", ["NOSUCH"]],
  ])("%s refuses %j", (method, texts) => {
    for (const text of texts) {
      expect(refusal(`x ${text}`, (d) => d[method]())).toEqual([expect.stringMatching(/^expected .*, not "/), text]);
    }
  });

  test.each([
    ["x", (d) => d.zones(["a."]), ["a."]],
    ["x example.org", (d) => d.hostPort(53), { host: "example.org", port: 53 }],
    ["x 1000h", (d) => d.duration({ max: Infinity }), 3.6e9],
    ["x 1 9", (d) => d.many(() => d.integer({ min: 1, max: 9 })), [1, 9]],
    ["x b", (d) => d.pick({ a: 1, b: 0 }), 0],
    ["x no", (d) => d.parse("a flag", () => false), false],
    [
      "x a b",
      (d) => [d.remaining, d.peek(1), d.accept("b"), d.accept("a"), d.optional(), d.optional()],
      [2, "b", false, true, "b", undefined],
    ],
  ])("%j is read with the caller's choices", (text, reader, value) => expect(read(text, reader)).toEqual(value));

  test("any argument gives a value or a ConfigError", () => {
    const numbers = ["integer", "number", "duration", "size"];
    const method = fc.constantFrom(...numbers, "domain", "zone", "ip", "network", "hostPort", "type", "class", "rcode");
    const unit = fc.constantFrom(..."019.:/-+esmhkB[]\\é", "::", "TYPE", "constructor");
    fc.assert(
      fc.property(method, fc.oneof(fc.string({ unit, maxLength: 6 }), fc.string({ unit: "binary" })), (name, V) => {
        try {
          const value = read("x {$V}", (d) => d[name](), { V });
          return numbers.includes(name) ? Number.isFinite(value) : value !== undefined;
        } catch (error) {
          return error instanceof ConfigError;
        }
      }),
      { numRuns: Math.max(2000, fc.readConfigureGlobal().numRuns) },
    );
  });
});

describe("errors", () => {
  const policy = (d) => d.oneOf("random", "round_robin");
  const options = (d) => d.options({ policy, force_tcp: () => {} });
  const fail = (d) => {
    throw d.error("no");
  };

  test.each([
    ["x", (d) => d.string("a file name"), 'expected a file name after "x"', "x"],
    ["x a", (d) => [d.string(), d.many(() => d.ip())], 'expected an IP address after "a"', "a"],
    ["x 0", (d) => d.integer({ min: 1 }), 'expected a whole number of at least 1, not "0"', "0"],
    ["x 2", (d) => d.number({ min: 0, max: 1 }), 'expected a number from 0 to 1, not "2"', "2"],
    ["x 1s", (d) => d.duration({ min: 2000 }), 'expected a duration of at least 2s, not "1s"', "1s"],
    ["x AAA", (d) => d.type(), 'expected a record type such as A or MX, not "AAA"; did you mean "AAAA"?', "AAA"],
    ["x 1", (d) => d.parse("text", () => BigInt("z")), expect.stringMatching(/^expected text, not "1": .*BigInt/), "1"],
    ["x constructor", (d) => d.pick({ a: 1 }), 'unknown x "constructor"; expected a', "constructor"],
    ["x a", fail, "no", "x"],
    ["x a b", (d) => d.string() && fail(d), "no", "a"],
    ["x a b", (d) => d.rest() && fail(d), "no", "a b"],
    ["x a", () => {}, 'unexpected argument "a" after "x"', "a"],
    ["x a b", (d) => d.many(() => d.accept("a")), 'unexpected argument "b"', "b"],
    ["x { y }", () => {}, 'unexpected "y": "x" takes no block here', "y"],
    ["x { policy round-robin }", options, 'unknown policy "round-robin"; did you mean "round_robin"?', "round-robin"],
    ["x { policy }", options, 'expected random or round_robin after "policy"', "policy"],
    ["x { polcy random }", options, 'unknown option "polcy"; did you mean "policy"?', "polcy"],
    ["x { toString }", options, 'unknown option "toString"; expected policy or force_tcp', "toString"],
    ["x { force_tcp yes }", options, 'unexpected argument "yes" after "force_tcp"', "yes"],
    ["x { force_tcp { y } }", options, 'unexpected "y": "force_tcp" takes no block here', "y"],
    ["x { a b c }", (d) => d.lines()[0].string(), 'unexpected argument "c"', "c"],
    ["x { a b }", (d) => d.options({}, (o) => o.asArguments().string()), 'unexpected argument "b" after "a"', "b"],
  ])("%j is refused at the right word", (text, reader, reason, word) => {
    expect(refusal(text, reader)).toEqual([reason, word]);
  });

  test("a reason shows a variable as it is written", () => {
    const [reason] = refusal("x {$KEY}", (d) => d.integer(), { KEY: "hunter2" });
    expect(reason).toBe('expected a whole number, not "{$KEY}"');
  });
});

test("lines that start with data go to the other reader", () => {
  const seen = [];
  read("hosts {\n192.0.2.1 a b\nttl 5\n}", (d) =>
    d.options({ ttl: (o) => seen.push(o.integer()) }, (o) => {
      const line = o.asArguments();
      seen.push(line.ip(), line.zones());
    }),
  );
  expect(seen).toEqual(["192.0.2.1", ["a.", "b."], 5]);
});

test("the raw lines of a block count as read", () => {
  expect(read("x {\na b\nc\n}", (d) => d.lines().map((line) => line.name))).toEqual(["a", "c"]);
});
