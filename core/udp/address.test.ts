import fc from "fast-check";
import ipaddr from "ipaddr.js";
import { expect, test } from "vitest";
import { formatIPv6, isWildcard, plain } from "./address.ts";

test("an IPv6 address is written as RFC 5952 says", () => {
  const groups = fc.array(fc.oneof(fc.constant(0), fc.integer({ min: 0, max: 0xfffe })), {
    minLength: 8,
    maxLength: 8,
  });
  fc.assert(
    fc.property(groups, (parts) => {
      const bytes = Uint8Array.from([9, ...new ipaddr.IPv6(parts).toByteArray()]);
      const url = new URL(`http://[${parts.map((part) => part.toString(16)).join(":")}]`);
      expect(`[${formatIPv6(bytes, 1)}]`).toBe(url.hostname);
    }),
  );
});

test.each([
  ["::ffff:192.0.2.1", "192.0.2.1"],
  ["fe80::1%eth0", "fe80::1"],
  ["::ffff:1", "::ffff:1"],
  ["192.0.2.1", "192.0.2.1"],
])("%s is given as %s", (address, expected) => expect(plain(address)).toBe(expected));

test.each([
  ["", true],
  ["::", true],
  ["::0", true],
  ["0.0.0.0", true],
  ["::1", false],
  ["127.0.0.1", false],
])("whether %j is a wildcard: %s", (address, expected) => expect(isWildcard(address)).toBe(expected));
