// The file of `persist`. docs/formats.md describes it.
import { createHash } from "node:crypto";
import type { FileHandle } from "node:fs/promises";
import { Msg, Opcode, OptionCode } from "coredns-ts/dns";

const MAGIC = Buffer.from("CDNSCACH", "latin1");
const FORMAT = 1;
const DIGEST_SIZE = 32;
const FORMAT_AT = MAGIC.length;
const SAVED_AT = FORMAT_AT + 2;
const BLOCK_AT = SAVED_AT + 6;
const HEAD_SIZE = BLOCK_AT + DIGEST_SIZE;

const QUERY_SIZE_AT = 4;
const REPLY_SIZE_AT = 6;
const RECORD_HEAD_SIZE = 8;
const MAX_MESSAGE = 0xffff;

/** Queries are answered between two reads or writes. */
const READ_SIZE = 32_768;
const RECORDS_PER_WRITE = 512;

export interface Head {
  /** In milliseconds since 1970. */
  readonly savedAt: number;
  /** Stands for the text of the server block. See `blockDigest`. */
  readonly block: Buffer;
}

export interface Saved {
  readonly query: Msg;
  readonly reply: Msg;
  /** The seconds from the reply's arrival to `savedAt`. */
  readonly age: number;
}

export function blockDigest(fingerprint: string): Buffer {
  return createHash("sha256").update(fingerprint).digest();
}

/** The file, piece by piece. An undefined record writes nothing but counts as work, so that no piece takes long. */
export function* encodeFile({ savedAt, block }: Head, records: Iterable<Saved | undefined>): Generator<Buffer> {
  const head = Buffer.alloc(HEAD_SIZE);
  MAGIC.copy(head);
  head.writeUInt16BE(FORMAT, FORMAT_AT);
  head.writeUIntBE(savedAt, SAVED_AT, 6);
  block.copy(head, BLOCK_AT);

  const checksum = createHash("sha256");
  const parts: Buffer[] = [head];
  const takePiece = (): Buffer => {
    const piece = Buffer.concat(parts.splice(0));
    checksum.update(piece);
    return piece;
  };
  let count = 0;
  for (const record of records) {
    if (record && record.reply.size <= MAX_MESSAGE)
      parts.push(recordHead(record), record.query.wire, record.reply.wire);
    if (++count % RECORDS_PER_WRITE === 0) yield takePiece();
  }
  yield takePiece();
  yield checksum.digest();
}

function recordHead({ query, reply, age }: Saved): Buffer {
  const bytes = Buffer.allocUnsafe(RECORD_HEAD_SIZE);
  bytes.writeUInt32BE(age);
  bytes.writeUInt16BE(query.size, QUERY_SIZE_AT);
  bytes.writeUInt16BE(reply.size, REPLY_SIZE_AT);
  return bytes;
}

/** Checks the whole file against its checksum. It throws if this is no sound file of this format. */
export async function readHead(file: FileHandle): Promise<Head> {
  const end = (await file.stat()).size - DIGEST_SIZE;
  if (end < HEAD_SIZE) throw new Error("it is too short to be a saved cache");
  const head = await readAt(file, 0, HEAD_SIZE);
  if (!head.subarray(0, MAGIC.length).equals(MAGIC)) throw new Error("it is not a saved cache");
  const format = head.readUInt16BE(FORMAT_AT);
  if (format !== FORMAT) throw new Error(`it has format ${format}, and this version reads ${FORMAT}`);
  const checksum = createHash("sha256");
  for await (const piece of piecesOf(file, 0, end, 16 * READ_SIZE)) checksum.update(piece);
  if (!checksum.digest().equals(await readAt(file, end, DIGEST_SIZE))) throw new Error("its checksum does not match");
  return { savedAt: head.readUIntBE(SAVED_AT, 6), block: head.subarray(BLOCK_AT) };
}

/** The records of a file that has passed `readHead`, a few at a time. It throws at one that is malformed. */
export async function* readRecords(file: FileHandle): AsyncGenerator<Saved[]> {
  let rest = Buffer.alloc(0);
  for await (const piece of piecesOf(file, HEAD_SIZE, (await file.stat()).size - DIGEST_SIZE, READ_SIZE)) {
    const bytes = Buffer.concat([rest, piece]);
    const records: Saved[] = [];
    let at = 0;
    while (at + RECORD_HEAD_SIZE <= bytes.length) {
      const queryAt = at + RECORD_HEAD_SIZE;
      const replyAt = queryAt + bytes.readUInt16BE(at + QUERY_SIZE_AT);
      const end = replyAt + bytes.readUInt16BE(at + REPLY_SIZE_AT);
      if (end > bytes.length) break;
      records.push(parseRecord(bytes.subarray(queryAt, replyAt), bytes.subarray(replyAt, end), bytes.readUInt32BE(at)));
      at = end;
    }
    rest = bytes.subarray(at);
    yield records;
  }
  if (rest.length > 0) throw new Error("its last record is cut short");
}

function parseRecord(queryBytes: Buffer, replyBytes: Buffer, age: number): Saved {
  const query = Msg.parse(queryBytes);
  const reply = Msg.parse(replyBytes);
  const isQuery = !query.qr && query.opcode === Opcode.QUERY && query.hasQuestion;
  const isPlain = !query.isTransfer && !query.isSigned && !query.hasOption(OptionCode.CLIENT_SUBNET);
  const isItsReply = reply.qr && reply.opcode === Opcode.QUERY && reply.hasSameQuestion(query);
  if (!isQuery || !isPlain || !isItsReply) throw new Error("a record is not a plain query with its reply");
  return { query, reply, age };
}

async function* piecesOf(file: FileHandle, start: number, end: number, size: number): AsyncGenerator<Buffer> {
  for (let at = start; at < end; at += size) yield await readAt(file, at, Math.min(size, end - at));
}

async function readAt(file: FileHandle, at: number, size: number): Promise<Buffer> {
  const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(size), 0, size, at);
  if (bytesRead < size) throw new Error("it shrank while it was read");
  return buffer;
}
