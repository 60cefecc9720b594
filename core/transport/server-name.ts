const HANDSHAKE = 22;
const RECORD_HEAD_SIZE = 5;
const MAX_RECORD = 2 ** 14;
/** After the record's head, the message's head, the version and the random bytes (RFC 8446, section 4.1.2). */
const SESSION_ID_AT = RECORD_HEAD_SIZE + 4 + 2 + 32;
const SERVER_NAME = 0;

/** The host that the first record of a TLS client asks for (RFC 6066, section 3), or "". Undefined until it is whole. */
export function readServerName(bytes: Buffer): string | undefined {
  if (bytes.length < RECORD_HEAD_SIZE) return undefined;
  const end = RECORD_HEAD_SIZE + bytes.readUInt16BE(3);
  if (bytes[0] !== HANDSHAKE || end > RECORD_HEAD_SIZE + MAX_RECORD) return "";
  if (bytes.length < end) return undefined;

  const skip = (at: number, width: number): number =>
    at + width > end ? end : at + width + bytes.readUIntBE(at, width);
  // The session ID, the cipher suites and the compression methods each follow their length.
  const extensionsAt = skip(skip(skip(SESSION_ID_AT, 1), 2), 1) + 2;
  for (let at = extensionsAt; at + 4 <= end; at = skip(at + 2, 2)) {
    if (bytes.readUInt16BE(at) !== SERVER_NAME) continue;
    const name = bytes.toString("latin1", at + 9, skip(at + 7, 2));
    return /^[\w.-]+$/.test(name) ? name : "";
  }
  return "";
}
