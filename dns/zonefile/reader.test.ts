// biome-ignore-all lint/suspicious/noTemplateCurlyInString: $GENERATE has the same braces
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { missing, run } from "../../test/support/tools.ts";
import { encodeName, ParseError, parseZone, readZoneFile } from "../index.ts";

const origin = "org.";
const texts = (records) => Array.from(records, String);

/** Writes the files to a new folder, and gives the path of the first. */
function write(files) {
  const folder = mkdtempSync(join(tmpdir(), "zone-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return join(folder, Object.keys(files)[0]);
}

const GENERATED = [
  ["1-2 h$ 5 IN A 192.0.2.$", ["h1.org. 5 IN A 192.0.2.1", "h2.org. 5 IN A 192.0.2.2"]],
  [
    "10-25/10 ${-1,3} 5 PTR ${0,0,x}-${1,2,X}-${0,0,o}",
    ["009.org. 5 IN PTR a-0B-12.org.", "019.org. 5 IN PTR 14-15-24.org."],
  ],
  ["26-26 ${0,7,n} 5 PTR ${0,0,N}", ["a.1.0.0.org. 5 IN PTR A.1.org."]],
  ['1-1 a\\$$$$ 5 MX "$ mail$"', ["a\\$\\$1.org. 5 IN MX 1 mail1.org."]],
];

test.each([
  ["a blank owner is the last one", "a 1 NS @\n\n; note\n\tNS b.", ["a.org. 1 IN NS org.", "a.org. 1 IN NS b."]],
  ["class and TTL come in either order", "a CH 1 TXT x\nb 2 CH TXT x", ['a.org. 1 CH TXT "x"', 'b.org. 2 CH TXT "x"']],
  ["$TTL beats the last TTL", "$ttl 1h30m\na 1 NS b\na NS b", ["a.org. 1 IN NS b.org.", "a.org. 5400 IN NS b.org."]],
  [
    "with no TTL the SOA's minimum counts",
    "@ SOA . . 1 2 3 4 5\n NS .",
    ["org. 5 IN SOA . . 1 2 3 4 5", "org. 5 IN NS ."],
  ],
  ["with nothing at all the TTL is an hour", "a NS .", ["a.org. 3600 IN NS ."]],
  ["$ORIGIN may be relative", "$ORIGIN example\n@ 1 NS ns", ["example.org. 1 IN NS ns.example.org."]],
  ["$ORIGIN leaves the owner alone", "a 1 NS .\n$ORIGIN .\n NS b", ["a.org. 1 IN NS .", "a.org. 1 IN NS b."]],
  ["parentheses join lines", 'a 1 TXT ( "x;" ; note )\n\n  "(y"\n)', ['a.org. 1 IN TXT "x;" "(y"']],
  ["names have escapes", "a\\.b\\ \\065\\; 1 NS \\@", ["a\\.b\\032A\\;.org. 1 IN NS \\@.org."]],
  ["an owner may look like a type or a TTL", "mx 1 NS .\n60 NS .", ["mx.org. 1 IN NS .", "60.org. 1 IN NS ."]],
  ["UTF-8 is an IDN in names and bytes in text", "bücher 1 TXT ü", ['xn--bcher-kva.org. 1 IN TXT "\\195\\188"']],
  [
    "a mark and CR are no part of the text",
    "\ufeffa 1 NS .\r\nb NS .\rc NS .",
    ["a.org. 1 IN NS .", "b.org. 1 IN NS .", "c.org. 1 IN NS ."],
  ],
  ["$GENERATE keeps the quotes of text", '$GENERATE 1-1 a 1 TXT "x $"', ['a.org. 1 IN TXT "x 1"']],
  [
    "$GENERATE leaves the owner alone",
    "a 1 NS .\n$GENERATE 1-1 $ NS .\n NS b.",
    ["a.org. 1 IN NS .", "1.org. 1 IN NS .", "a.org. 1 IN NS b."],
  ],
  ...GENERATED.map(([text, expected]) => [`$GENERATE ${text}`, `$GENERATE ${text}`, expected]),
])("%s", (_, text, expected) => {
  expect(texts(parseZone(text, { origin }))).toEqual(expected);
});

test.skipIf(missing("named-compilezone"))("BIND generates the same records", async () => {
  const text = `@ 1 SOA . . 1 2 3 4 5\n@ 1 NS .\n${GENERATED.map(([line]) => `$GENERATE ${line}\n`).join("")}`;
  const theirs = await run("named-compilezone", [
    "-q",
    "-i",
    "none",
    "-k",
    "ignore",
    "-o",
    "-",
    origin,
    write({ text }),
  ]);
  expect(texts(parseZone(theirs)).sort()).toEqual(texts(parseZone(text, { origin })).sort());
});

test.each([
  ["a NS .\n\nb A 1.2.3", 'db:3: bad A record: "1.2.3" is not an IPv4 address'],
  ["@ SOA . . (\n1\nsoon\n3 4 5 )", 'db:3: bad SOA record: refresh: "soon" is not a time'],
  ["a TXT (\nx\n)\nb IN AA 1", 'db:4: "AA" is not a record type'],
  ["a NS .\nb TXT ( x\nc NS .\n", 'db:2: a "(" is never closed'],
  ["a TXT x )", 'db:1: a ")" has no "(" before it'],
  ['a TXT (\n"x\ny" )', "db:2: a quoted string is not closed on its line"],
  [" NS .", "db:1: the first record has no owner"],
  [`${"a.".repeat(125)}a NS .`, "longer than 255 bytes"],
  ["a\\\n", "ends in a backslash"],
  ["a AXFR \\# 0", "db:1: a zone cannot hold a record of type AXFR"],
  ["a ANY A", "db:1: a zone cannot hold a record of class ANY"],
  ["$TTL", "db:1: bad $TTL: it is missing"],
  ["$ORIGIN a b", 'db:1: bad $ORIGIN: "b" is one word too many'],
  ["$DATE 1", 'db:1: "$DATE" is not one of'],
  ["\n$GENERATE 250-260 $ A 192.0.2.$", 'db:2: bad A record: "192.0.2.256"'],
  ["$GENERATE 0-65536 $ NS .", "makes 65537 records, and the limit is 65536"],
  ["$GENERATE 2-1 $ NS .", "is not a range"],
  ["$GENERATE 1-2/0 $ NS .", "is not a range"],
  ["$GENERATE 1-2 ${-2} NS .", "makes a negative number"],
  ["$GENERATE 1-2 ${0,999} NS .", "is not ${OFFSET,WIDTH,BASE}"],
  ["$GENERATE 1-2 $$INCLUDE other", "is not a record type"],
])("%j is refused", (text, message) => {
  const parse = () => texts(parseZone(text, { origin, file: "db" }));
  expect(parse).toThrow(ParseError);
  expect(parse).toThrow(message);
});

test("a relative name needs an origin", () => {
  expect(() => texts(parseZone("a. NS .\nb NS ."))).toThrow('line 2: "b" is a relative name, and there is no origin');
});

describe("$INCLUDE", () => {
  test("is relative to its file, and changes nothing for the lines after it", () => {
    const path = write({
      db: '$TTL 1\na NS .\n$INCLUDE "sub/one file" example\n NS b',
      "sub/one file": "@ NS .\n$TTL 2\n$ORIGIN net.\n$INCLUDE two",
      "sub/two": "c NS .",
    });
    const zone = readZoneFile(path, { origin });
    expect(texts(zone)).toEqual([
      "a.org. 1 IN NS .",
      "example.org. 1 IN NS .",
      "c.net. 2 IN NS .",
      "a.org. 1 IN NS b.org.",
    ]);
    expect(zone.files).toEqual(["db", "sub/one file", "sub/two"].map((name) => join(dirname(path), name)));
  });

  test.each([
    [{ db: "$INCLUDE a", a: "\nx A y" }, {}, /\/a:2: bad A record/],
    [{ db: "\n$INCLUDE a" }, {}, /\/db:2: bad \$INCLUDE: cannot read .*\/a: no such file/],
    [{ db: "$INCLUDE a", "a/b": "" }, {}, /it is a folder/],
    [{ db: "$INCLUDE a\\000" }, {}, /is not the name of a file/],
    [{ db: "$INCLUDE a", a: "$INCLUDE ./db" }, {}, /\/a:1: .*db includes itself: .*db > .*a > .*db$/],
    [{ db: "$INCLUDE a", a: "" }, { includes: false }, /includes are switched off/],
    [{ db: "$INCLUDE a", a: "$INCLUDE b", b: "" }, { maxIncludeDepth: 1 }, /\/a:1: .* more than 1 deep/],
    [{ db: "$INCLUDE a\n".repeat(3), a: "" }, { maxIncludes: 2 }, /\/db:3: .* more than 2 includes/],
  ])("in %j with %j is refused", (files, options, message) => {
    const parse = () => texts(readZoneFile(write(files), { origin, ...options }));
    expect(parse).toThrow(ParseError);
    expect(parse).toThrow(message);
  });

  test("is off in text that has no file", () => {
    expect(() => texts(parseZone(`$INCLUDE ${write({ a: "" })}`))).toThrow("includes are switched off");
  });

  test("lists a missing file, so that it can be watched for", () => {
    const zone = readZoneFile(write({ db: "$INCLUDE later" }));
    expect(() => texts(zone)).toThrow("no such file");
    expect(zone.files.at(-1)).toMatch(/later$/);
  });
});

describe("a file", () => {
  const COUNT = 4000;
  const text = Array.from({ length: COUNT }, (_, i) => `h${i} ${i} TXT ( "é😀${"x".repeat(i % 50)}" ; ü\n y )\n`).join(
    "",
  );
  const utf16 = (content) => Buffer.from(content, "utf16le");

  test.each([
    ["UTF-8", (content) => content],
    ["UTF-8 with a mark and CRLF", (content) => `\ufeff${content.replaceAll("\n", "\r\n")}`],
    ["UTF-8 with CR", (content) => content.replaceAll("\n", "\r")],
    ["UTF-16LE with a mark and CRLF", (content) => utf16(`\ufeff${content.replaceAll("\n", "\r\n")}`)],
    ["UTF-16BE with no mark", (content) => utf16(content).swap16()],
  ])("of many chunks in %s has the records and lines of its text", (_, encode) => {
    expect(texts(readZoneFile(write({ db: encode(text) }), { origin }))).toEqual(texts(parseZone(text, { origin })));
    const broken = write({ db: encode(`${text}bad`) });
    expect(() => readZoneFile(broken, { origin }).read(() => {})).toThrow(
      `db:${2 * COUNT + 1}: the record has no type`,
    );
  });

  test("may have a CRLF across two chunks", () => {
    const path = write({ db: `;${"x".repeat(65534)}\r\nbad` });
    expect(() => texts(readZoneFile(path, { origin }))).toThrow("db:2: ");
  });

  test("may hold the largest record, with every byte escaped", () => {
    const [rr] = readZoneFile(write({ db: `a. TXT (\n${`${"\\000".repeat(254)}\n`.repeat(257)})` }));
    expect(rr.rdata.length).toBe(65535);
  });

  test.each([
    ["x".repeat(2 ** 21), "db:1: the entry is longer than 1048576 bytes"],
    [`\na. TXT (\n${"; note\n".repeat(2 ** 18)}`, 'db:2: the entry is longer than 1048576 bytes; is a ")" missing?'],
  ])("may not have an endless entry %#", (db, message) => {
    expect(() => texts(readZoneFile(write({ db })))).toThrow(message);
  });

  test("that is missing fails with the system's code", () => {
    expect(() => readZoneFile(`${write({ db: "" })}.gone`)).toThrow(expect.objectContaining({ code: "ENOENT" }));
  });

  test.skipIf(missing("mkfifo"))("that is a pipe is refused, and not waited for", () => {
    const pipe = `${write({ db: "" })}.pipe`;
    execFileSync("mkfifo", [pipe]);
    expect(() => readZoneFile(pipe)).toThrow("it is not a regular file");
  });

  test.skipIf(!existsSync("/proc/self/fd"))("is closed however its reading ends", () => {
    const path = write({ db: "$INCLUDE a", a: "a. NS .\nbad\n" });
    const open = () => readdirSync("/proc/self/fd").length;
    const before = open();
    const [first] = readZoneFile(path);
    expect(first.name).toBe("a.");
    expect(() => readZoneFile(path).read(() => {})).toThrow(ParseError);
    expect(() => readZoneFile(path).read(() => JSON.parse(""))).toThrow(SyntaxError);
    readZoneFile(path).close();
    expect(open()).toBeLessThanOrEqual(before);
  });

  test("can be read in slices, as wire bytes with their place", () => {
    const path = write({ db: text });
    const zone = readZoneFile(path, { origin });
    const seen = [];
    const visit = ({ owner, ownerLength, rdata, rdataLength, ttl, type, file, line }) =>
      seen.push([owner.toString("hex", 0, ownerLength), ttl, type, rdata.toString("hex", 0, rdataLength), file, line]);
    let slices = 1;
    while (!zone.read(visit, 0)) slices++;
    expect(slices).toBeGreaterThan(10);
    expect(seen).toEqual(
      Array.from(parseZone(text, { origin }), (rr, i) => [
        encodeName(rr.name).toString("hex"),
        i,
        16,
        rr.rdata.toString("hex"),
        path,
        2 * i + 1,
      ]),
    );
  });
});
