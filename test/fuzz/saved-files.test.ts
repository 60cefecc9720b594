import { appendFileSync, mkdirSync, renameSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Rcode } from "coredns-ts/dns";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { HostsTable } from "../../plugin/hosts/table.ts";
import { NameList } from "../../plugin/pkg/name-table/index.ts";
import { certificates } from "../support/certificates.ts";
import { folderWith } from "../support/folder.ts";
import { serve } from "../support/servers.ts";
import { dial } from "../support/transports.ts";

const utf16 = (text) => Buffer.from(text, "utf16le");
const zone = (n) => `; café\n@ 60 SOA ns me (\n ${n} 2 3 4 5 )\nwww 60 A 192.0.2.${n}\n`;
const hosts = (n) => `# café\n192.0.2.${n} www.example.org\n`;
const corefile = (n) =>
  `# café\n. {\n reload 2s 0s\n template IN A {\n answer "{{ .Name }} 60 A 192.0.2.${n}"\n }\n}\n`;

/** Serves a folder that holds these files, and a Corefile with these lines unless it is one of them. */
async function serveFolder(files, lines, { key = "example.org", folder = folderWith(files), ...options } = {}) {
  const conf = join(folder, "Corefile");
  if (lines) writeFileSync(conf, `${key} {\nroot ${folder}\n${lines}\n}`);
  return serve(undefined, { conf, ...options });
}

async function address(server, name = "www.example.org") {
  const reply = await server.ask(name);
  return reply.rcode === Rcode.NOERROR ? reply.answers.map((record) => record.dataText).join() : reply.rcode;
}

const WAYS_TO_SAVE = {
  "plain UTF-8": (text) => text,
  CRLF: (text) => text.replaceAll("\n", "\r\n"),
  "a byte-order mark": (text) => `\ufeff${text}`,
  "a byte-order mark before the first word": (text) => `\ufeff${text.replace(/^.*\n/, "")}`,
  "UTF-16 from Notepad": (text) => utf16(`\ufeff${text.replaceAll("\n", "\r\n")}`),
  "big-endian UTF-16": (text) => utf16(`\ufeff${text}`).swap16(),
  "UTF-16 with no mark": utf16,
  "Latin-1 in a comment": (text) => Buffer.from(text, "latin1"),
  tabs: (text) => text.replaceAll(" ", "\t"),
  "no last newline": (text) => text.trimEnd(),
};

/** Each `read` gives `expected` only if the file's last line was understood. `word` is one that may be pasted in quotes. */
const FILES = [
  { kind: "Corefile", text: corefile(1), word: "IN", read: (Corefile) => serveFolder({ Corefile }).then(address) },
  {
    kind: "plugin.cfg",
    text: "# café\ninclude builtin\nnames:hosts after cache\n",
    word: "cache",
    read: (text) => serveFolder({ "plugin.cfg": text, hosts: hosts(1) }, "names hosts").then(address),
  },
  { kind: "zone", text: zone(1), word: "www", read: (db) => serveFolder({ db }, "file db").then(address) },
  {
    kind: "hosts file",
    text: hosts(1),
    word: "www.example.org",
    read: async (text) => {
      const server = await serveFolder({ hosts: text }, "hosts hosts");
      return server.logs.find((line) => line.includes("skipped")) ?? address(server);
    },
  },
  {
    kind: "block list",
    text: hosts(0),
    word: "www.example.org",
    expected: Rcode.NXDOMAIN,
    read: async (list) => {
      const server = await serveFolder({ list }, "blocklist list");
      return server.logs.find((line) => line.includes("skipped")) ?? address(server);
    },
  },
  {
    kind: "resolv.conf",
    text: "# café\nsearch example.net example.org\n",
    expected: "www.example.org.,192.0.2.1",
    read: async (text) => {
      const files = { "resolv.conf": text, db: zone(1).replace("www", "www.example.org.") };
      const server = await serveFolder(files, "autopath resolv.conf\nfile db", { key: "." });
      return address(server, "www.example.net");
    },
  },
];

describe.each(FILES)("a $kind", ({ text, read, word, expected = "192.0.2.1" }) => {
  const outcome = (saved) => read(saved).catch((error) => error.message);

  test.each(Object.entries(WAYS_TO_SAVE))("reads the same with %s", async (_way, save) => {
    expect(await read(save(text))).toBe(expected);
  });

  test("works with a non-breaking space, or names it", async () => {
    for (const { index } of text.replace(/".*"/, (quoted) => "x".repeat(quoted.length)).matchAll(/ /g)) {
      const result = await outcome(`${text.slice(0, index)}\u00a0${text.slice(index + 1)}`);
      if (result !== expected) expect(result).toContain("non-breaking space");
    }
  });

  if (word) {
    test("names a curly quote", async () => {
      expect(await outcome(text.replace(word, `“${word}”`))).toContain("curly quote");
    });
  }
});

test.each([
  ["“v=spf1 -all”", /db:5: .*curly quote/],
  ['"v=spf1 -all”', /db:5: .*curly quote/],
  ["‘v=spf1 -all’", /db:5: .*curly quote/],
  ['"a"\u00a0"b"', /db:5: .*non-breaking space/],
])("a zone with TXT %s is refused, and not served with other text than was meant", async (data, reason) => {
  await expect(serveFolder({ db: `${zone(1)}@ TXT ${data}\n` }, "file db")).rejects.toThrow(reason);
});

test("curly quotes and non-breaking spaces within straight quotes are text", async () => {
  const server = await serveFolder({ db: `${zone(1)}@ TXT "“a\u00a0b”" ; “c”\u00a0\n` }, "file db");
  expect((await server.ask("example.org", "TXT")).answers[0].rdata.subarray(1).toString()).toBe("“a\u00a0b”");
});

test.each([
  ["file db", { db: zone(1).replace("www", "Café") }],
  ["file db bücher.example", { db: `$ORIGIN BÜCHER.example.\n${zone(1).replace("www", "cafe\u0301")}` }],
  ["auto {\ndirectory .\n}", { "db.bücher.example": zone(1).replace("www", "café") }],
  ["hosts hosts bücher.example", { hosts: "192.0.2.1 café.bücher.example" }],
  ['template IN A café.bücher.example {\nanswer "café.bücher.example. 60 A 192.0.2.1"\n}', {}],
])("an international zone is served by %j", async (lines, files) => {
  const server = await serveFolder(files, lines, { key: "bücher.example" });
  expect(await address(server, "xn--caf-dma.xn--bcher-kva.example")).toBe("192.0.2.1");
});

const digitOf = async (server) => Number((await address(server)).at(-1));

/** `files` gives version 1, 2 or 3, `version` tells which is served, and `half` cuts the first file of one short. */
const WATCHED = [
  {
    kind: "zone",
    lines: "file db {\nreload 1s\n}",
    files: (n) => ({ db: zone(n) }),
    half: (text) => text.slice(0, -4),
    version: digitOf,
  },
  {
    kind: "hosts file",
    lines: "hosts hosts",
    files: (n) => ({ hosts: hosts(n) }),
    half: (text) => utf16(`\ufeff${text}`).subarray(0, -11),
    version: digitOf,
  },
  {
    kind: "block list",
    lines: "blocklist list",
    files: (n) => ({ list: `v${n}.example.org\n` }),
    half: (text) => utf16(`\ufeff${text}`).subarray(0, -11),
    async version(server) {
      const rcodes = await Promise.all([1, 2, 3].map((n) => address(server, `v${n}.example.org`)));
      return rcodes.indexOf(Rcode.NXDOMAIN) + 1;
    },
  },
  {
    kind: "weight file",
    lines:
      "loadbalance weighted weights {\nreload 1s\n}\nhosts none {\n192.0.2.1 www.example.org\n192.0.2.2 www.example.org\n192.0.2.3 www.example.org\n}",
    files: (n) => ({ weights: `www.example.org\n192.0.2.${n} 255\n` }),
    half: (text) => text.slice(0, -4),
    async version(server) {
      const replies = await Promise.all(Array.from({ length: 21 }, () => server.ask("www.example.org")));
      return Number(replies.map(({ answers }) => answers[0].dataText.at(-1)).sort()[10]);
    },
  },
  {
    kind: "certificate",
    lines: "bind 127.0.0.1\ntls cert key",
    options: { key: "tls://.:0", listen: true },
    files: (n) => {
      const name = n === 2 ? "renewed" : "server";
      return { cert: certificates()[`${name}.pem`], key: certificates()[`${name}.key`] };
    },
    half: (text) => text.slice(0, 300),
    async version(server) {
      const socket = await dial(server.port, { tls: {} });
      const { CN } = socket.getPeerCertificate().subject;
      socket.destroy();
      return CN === "renewed" ? 2 : 1;
    },
  },
  { kind: "Corefile", files: (n) => ({ Corefile: corefile(n) }), half: (text) => text.slice(0, -2), version: digitOf },
];

test.each(WATCHED)("a $kind follows a symlink swap and a rename, and not half a write", async (watched) => {
  const { lines, options, files, half, version } = watched;
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  onTestFinished(() => vi.useRealTimers());
  const eventually = (check) =>
    vi.waitFor(() => vi.advanceTimersByTimeAsync(500).then(check), { interval: 5, timeout: 20_000 });
  const folder = folderWith();
  const at = (...names) => join(folder, ...names);
  // As the kubelet updates a ConfigMap: each file is a link through ..data, which is a link to the version.
  const publish = (n) => {
    mkdirSync(at(`..${n}`));
    for (const [name, text] of Object.entries(files(n))) writeFileSync(at(`..${n}`, name), text);
    symlinkSync(`..${n}`, at("..next"));
    renameSync(at("..next"), at("..data"));
  };
  publish(1);
  for (const name of Object.keys(files(1))) symlinkSync(join("..data", name), at(name));
  const server = await serveFolder({}, lines, { folder, ...options });
  // Before the server stops, which comes ahead of the call above.
  onTestFinished(() => vi.useRealTimers());
  expect(await version(server)).toBe(1);

  publish(2);
  await eventually(async () => expect(await version(server)).toBe(2));

  const [[first, whole]] = Object.entries(files(3));
  const logged = server.logs.length;
  writeFileSync(at(first), half(whole));
  await eventually(() => expect(server.logs.slice(logged).join()).toMatch(/WARNING|ERROR/));
  expect(await version(server)).toBe(2);

  for (const [name, text] of Object.entries(files(1))) {
    writeFileSync(at("draft"), text);
    renameSync(at("draft"), at(name));
  }
  await eventually(async () => expect(await version(server)).toBe(1));
});

test("a list that is written to while it is read keeps its last contents until it holds still", async () => {
  const path = join(folderWith({ hosts: hosts(1) }), "hosts");
  let meanwhile;
  const begin = () => {
    const table = new HostsTable(false);
    const finish = () => {
      meanwhile?.();
      return table.finish();
    };
    return { addLine: (line) => table.addLine(line), finish };
  };
  const list = new NameList(path, begin, { warning() {} });
  const served = () => list.readFile().then(() => list.contents.addressesOf("www.example.org.").map((ip) => ip[3]));
  expect(await served()).toEqual([1]);
  writeFileSync(path, hosts(2).slice(0, -5));
  meanwhile = () => appendFileSync(path, hosts(2).slice(-5));
  expect(await served()).toEqual([1]);
  meanwhile = undefined;
  expect(await served()).toEqual([2]);
});
