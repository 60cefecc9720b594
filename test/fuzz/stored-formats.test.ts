import { createHash } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { open } from "node:fs/promises";
import { join } from "node:path";
import { Msg, parseZone, RR, Type } from "coredns-ts/dns";
import fc from "fast-check";
import { expect, test } from "vitest";
import { blockDigest, encodeFile, readHead, readRecords } from "../../plugin/cache/cache-file.ts";
import { entryAt, entryOf } from "../../plugin/dynupdate/entries.ts";
import { changeEntry, DatabaseReader, snapshotOf } from "../../plugin/dynupdate/format.ts";
import { ZoneBuilder } from "../../plugin/pkg/zone/index.ts";
import { ZoneCopy } from "../../plugin/secondary/zone-copy.ts";
import { folderWith } from "../support/folder.ts";
import { damagedBytes, FAULT, runs } from "./damage.ts";

const ORIGIN = "example.org.";
const RECORDS = [...parseZone('@ 60 SOA ns me 1 2 3 4 5\n@ NS ns\nns A 192.0.2.1\n* TXT "a b"', { origin: ORIGIN })];

function soundZone() {
  const builder = new ZoneBuilder(ORIGIN);
  for (const record of RECORDS) builder.add(record);
  return builder.finish();
}

/** Each file is read, or refused in the reader's own words. Both must happen. */
async function readsOrRefuses(files, read) {
  const outcomes = new Set();
  const property = fc.asyncProperty(files, async (bytes) => {
    try {
      await read(bytes);
      outcomes.add("read");
    } catch (error) {
      if (error instanceof TypeError || error instanceof RangeError || error.name === "AssertionError") throw error;
      expect(error.message).not.toMatch(FAULT);
      outcomes.add("refused");
    }
  });
  await fc.assert(property, runs(300));
  expect(outcomes.size).toBe(2);
}

test("a saved cache that is damaged under a right checksum gives replies to their own queries, or is refused", async () => {
  const path = join(folderWith(), "cache");
  const query = Msg.query("ns.example.org", Type.A);
  const saved = { query, reply: query.reply({ answers: [RECORDS[2]], authorities: [RECORDS[1]] }), age: 7 };
  const pieces = [...encodeFile({ savedAt: 1, block: blockDigest("") }, [saved, saved])];
  await readsOrRefuses(damagedBytes(Buffer.concat(pieces.slice(0, -1))), async (bytes) => {
    writeFileSync(path, Buffer.concat([bytes, createHash("sha256").update(bytes).digest()]));
    const file = await open(path);
    try {
      await readHead(file);
      for await (const records of readRecords(file)) {
        for (const { query, reply } of records) expect([reply.name, reply.qr]).toEqual([query.name, true]);
      }
    } finally {
      await file.close();
    }
  });
});

test("a damaged copy of a secondary zone gives a zone and a time, or is refused", async () => {
  const copy = new ZoneCopy(folderWith(), ORIGIN);
  await copy.save(await soundZone(), 1_800_000_000_000, true);
  await readsOrRefuses(damagedBytes(readFileSync(copy.path)), async (bytes) => {
    writeFileSync(copy.path, bytes);
    const { zone, refreshedAt } = await copy.load(new AbortController().signal);
    expect([zone.soa.name.toLowerCase(), Number.isFinite(refreshedAt)]).toEqual([ORIGIN, true]);
  });
});

test("a database of dynupdate that is damaged, even under right checksums, gives a zone or is refused", async () => {
  const to = RR.parse("example.org. 60 SOA ns.example.org. me.example.org. 2 2 3 4 5");
  const change = changeEntry({ to, deleted: [RECORDS[3]], added: [RR.parse("a.example.org. 60 MX 1 example.org.")] });
  const pieces = [...snapshotOf(await soundZone()), change];
  const resealed = [1, 2, 4].map((index) =>
    damagedBytes(entryAt(pieces[index], 0).body).map((body) => Buffer.concat(pieces.with(index, entryOf(body)))),
  );
  await readsOrRefuses(fc.oneof(damagedBytes(Buffer.concat(pieces)), ...resealed), async (bytes) => {
    const { zone, size } = await new DatabaseReader(bytes, ORIGIN).read();
    expect(size).toBeLessThanOrEqual(bytes.length);
    expect(() => Msg.parse(Msg.from({ answers: [zone.soa, ...zone.records()] }).wire)).not.toThrow();
  });
});
