// Writes small files in the MaxMind DB format, version 2.
import { Network } from "coredns-ts/dns";

const [STRING, DOUBLE, UINT32, MAP, ARRAY, BOOLEAN] = [2, 3, 6, 7, 11, 14];
const METADATA_MARKER = Buffer.from("\xab\xcd\xefMaxMind.com", "latin1");
const SEPARATOR = Buffer.alloc(16);

/** For sizes below 285. */
function field(type, size, ...payload) {
  const head = [((type > 7 ? 0 : type) << 5) | Math.min(size, 29)];
  if (type > 7) head.push(type - 7);
  if (size >= 29) head.push(size - 29);
  return Buffer.concat([Buffer.from(head), ...payload]);
}

function encode(value) {
  if (typeof value === "string") return field(STRING, Buffer.byteLength(value), Buffer.from(value));
  if (typeof value === "boolean") return field(BOOLEAN, Number(value));
  if (Array.isArray(value)) return field(ARRAY, value.length, ...value.map(encode));
  if (typeof value === "object")
    return field(MAP, Object.keys(value).length, ...Object.entries(value).flat().map(encode));
  const isWhole = value === value >>> 0;
  const bytes = Buffer.alloc(isWhole ? 4 : 8);
  if (isWhole) bytes.writeUInt32BE(value);
  else bytes.writeDoubleBE(value);
  return field(isWhole ? UINT32 : DOUBLE, bytes.length, bytes);
}

/** A database of this type. `records` are by network, and no network may hold another. */
export function mmdb(type, records = {}, ipVersion = 6) {
  const nodes = [[]];
  let data = Buffer.alloc(0);
  for (const [text, record] of Object.entries(records)) {
    const { bytes, prefix } = Network.parse(text);
    const bits = Array.from({ length: prefix }, (_, i) => (bytes[i >> 3] >> (7 - (i & 7))) & 1);
    if (ipVersion === 6 && bytes.length === 4) bits.unshift(...Array(96).fill(0));
    let [node] = nodes;
    for (const bit of bits.slice(0, -1)) {
      node[bit] ??= { node: nodes.push([]) - 1 };
      node = nodes[node[bit].node];
    }
    node[bits.at(-1)] = { offset: data.length };
    data = Buffer.concat([data, encode(record)]);
  }
  const tree = Buffer.alloc(nodes.length * 6);
  for (const [i, link] of nodes.flatMap((node) => [node[0], node[1]]).entries()) {
    tree.writeUIntBE(link ? (link.node ?? nodes.length + SEPARATOR.length + link.offset) : nodes.length, 3 * i, 3);
  }
  const metadata = encode({
    binary_format_major_version: 2,
    binary_format_minor_version: 0,
    build_epoch: 1,
    database_type: type,
    description: { en: "for tests" },
    languages: ["en"],
    ip_version: ipVersion,
    node_count: nodes.length,
    record_size: 24,
  });
  return Buffer.concat([tree, SEPARATOR, data, METADATA_MARKER, metadata]);
}
