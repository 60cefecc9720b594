// CoreDNS's gRPC service, `coredns.dns.DnsService`. Its one call takes and gives `message DnsPacket { bytes msg = 1; }`.
import { WireError } from "./errors.ts";
import { MAX_MESSAGE } from "./header.ts";

/** Protocol Buffers' wire types. */
const [VARINT, FIXED_64, BYTES, FIXED_32] = [0, 1, 2, 5];
const MSG_TAG = (1 << 3) | BYTES;
const MAX_VARINT_SIZE = 10;

/** A DnsPacket that holds this DNS message. */
function encodePacket(message: Uint8Array): Buffer {
  const head = [MSG_TAG];
  let length = message.length;
  for (; length >= 0x80; length >>= 7) head.push((length & 0x7f) | 0x80);
  head.push(length);
  const packet = Buffer.allocUnsafe(head.length + message.length);
  packet.set(head);
  packet.set(message, head.length);
  return packet;
}

/** The DNS message in a DnsPacket, which is empty if it has none. Unknown fields are skipped. Throws `WireError`. */
function decodePacket(packet: Buffer): Buffer {
  let at = 0;
  const varint = (): number => {
    for (let value = 0, size = 0; size < MAX_VARINT_SIZE && at < packet.length; size++) {
      value += (packet[at] & 0x7f) * 0x80 ** size;
      if (packet[at++] < 0x80) return value;
    }
    throw new WireError("a DnsPacket has a broken number");
  };
  let message = packet.subarray(0, 0);
  while (at < packet.length) {
    const tag = varint();
    const type = tag % 8;
    let size = 0;
    if (type === VARINT) varint();
    else if (type === BYTES) size = varint();
    else if (type === FIXED_64) size = 8;
    else if (type === FIXED_32) size = 4;
    else throw new WireError("a DnsPacket has a field of an unknown kind");
    if (size > packet.length - at) throw new WireError("a DnsPacket is cut short");
    if (tag === MSG_TAG) message = packet.subarray(at, at + size);
    at += size;
  }
  return message;
}

/** The call as a method definition of @grpc/grpc-js. Requests and responses are the bytes of DNS messages. */
export const GRPC_QUERY = {
  path: "/coredns.dns.DnsService/Query",
  requestStream: false,
  responseStream: false,
  requestSerialize: encodePacket,
  requestDeserialize: decodePacket,
  responseSerialize: encodePacket,
  responseDeserialize: decodePacket,
  /** The largest DNS message, with its tag and length. */
  maxPacketSize: MAX_MESSAGE + 4,
} as const;
