import fc from "fast-check";
import { expect, test } from "vitest";
import { WireError } from "./errors.ts";
import { GRPC_QUERY } from "./grpc.ts";

const { requestSerialize: encode, requestDeserialize: decode } = GRPC_QUERY;

test.each([
  [2, "0a02"],
  [300, "0aac02"],
  [65_535, "0affff03"],
])("a message of %i bytes follows %s", (size, head) => {
  const message = Buffer.alloc(size, 7);
  expect(encode(message).toString("hex")).toBe(head + message.toString("hex"));
  expect(decode(encode(message)).equals(message)).toBe(true);
});

test.each([
  ["no field", "", ""],
  ["unknown fields", "10ac021a01ff25000000000a02abcd290000000000000000", "abcd"],
  ["the last of two", "0a01aa0a01bb", "bb"],
])("reads %s", (_what, packet, message) => {
  expect(decode(Buffer.from(packet, "hex")).toString("hex")).toBe(message);
});

test("any bytes give a message or a WireError", () => {
  fc.assert(
    fc.property(fc.uint8Array(), (bytes) => {
      let outcome;
      try {
        outcome = decode(Buffer.from(bytes));
      } catch (error) {
        outcome = error;
      }
      expect(outcome instanceof WireError || Buffer.isBuffer(outcome)).toBe(true);
    }),
  );
});
