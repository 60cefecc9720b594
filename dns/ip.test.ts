import { isIP } from "node:net";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { formatIP, ipOfReverseName, joinHostPort, Network, parseIP, reverseName, splitHostPort } from "./ip.ts";

const bytesOf = (length) =>
  fc.array(fc.oneof(fc.constant(0), fc.constant(0), fc.nat(255)), { minLength: length, maxLength: length });
const address = fc.oneof(bytesOf(4), bytesOf(16)).map((bytes) => Buffer.from(bytes));

describe("addresses", () => {
  test.each([
    ["0.0.0.0", "0.0.0.0"],
    ["192.0.2.255", "192.0.2.255"],
    ["::", "::"],
    ["0:0:0:0:0:0:0:1", "::1"],
    ["2001:DB8:0::", "2001:db8::"],
    ["2001:0db8:0:0:1:0:0:1", "2001:db8::1:0:0:1"],
    ["2001:0:0:1:0:0:0:1", "2001:0:0:1::1"],
    ["2001:db8::1:1:1:1:1", "2001:db8:0:1:1:1:1:1"],
    ["64:ff9b::192.0.2.1", "64:ff9b::c000:201"],
    ["::ffff:c000:201", "::ffff:192.0.2.1"],
  ])("%s is written %s", (text, canonical) => expect(formatIP(parseIP(text))).toBe(canonical));

  test.each([
    ...["", "127.1", "010.0.0.1", "1.2.3.256", "1.2.3.4.", "1..2.3", "1.2.3.4.5", " 1.2.3.4", "0x7f.0.0.1"],
    ...[":", ":::", "1::2::3", "1:2:3:4:5:6:7", "1:2:3:4:5:6:7:8:9", "1:2:3:4::5:6:7:8", "12345::", "1.2.3.4::"],
    "fe80::1%eth0",
  ])("%j is refused", (text) => expect(parseIP(text)).toBeUndefined());

  test("an address is formatted from the middle of a buffer", () => {
    expect(formatIP(Buffer.from([9, 192, 0, 2, 1, 9]), 1, 5)).toBe("192.0.2.1");
    expect(formatIP(Buffer.from([9, ...parseIP("2001:db8::1"), 9]), 1, 17)).toBe("2001:db8::1");
    expect(() => formatIP(Buffer.alloc(5))).toThrow("4 or 16 bytes");
  });

  test("every address survives its text and its reverse name", () => {
    fc.assert(
      fc.property(address, (bytes) => {
        expect(parseIP(formatIP(bytes))).toEqual(bytes);
        expect(ipOfReverseName(reverseName(bytes))).toBe(formatIP(bytes));
      }),
    );
  });

  test("Node agrees on what is an address", () => {
    const piece = fc.constantFrom("::", ":", "1:", "ab:", "1:2:3:", "0", "01", "255", "256", ".", "1.2.3.4", "g");
    const text = fc.string({ unit: piece, maxLength: 6 });
    fc.assert(
      fc.property(text, (t) => (parseIP(t)?.length ?? 0) === { 0: 0, 4: 4, 6: 16 }[isIP(t)]),
      { numRuns: 5000 },
    );
  });
});

describe("networks", () => {
  test.each([
    ["192.0.2.77/27", "192.0.2.64/27"],
    ["192.0.2.1", "192.0.2.1/32"],
    ["2001:db8:ffff::1/33", "2001:db8:8000::/33"],
    ["::ffff:192.0.2.1/120", "192.0.2.0/24"],
    ["::ffff:192.0.2.1/64", "::/64"],
    ...["10.0.0.0/33", "::/129", "10.0.0.0/", "10.0.0.0/08", "10/8", "/8"].map((text) => [text, undefined]),
  ])("%s is read as %s", (text, canonical) => expect(Network.parse(text)?.toString()).toBe(canonical));

  test.each([
    ["192.0.2.32/27", "192.0.2.63", true],
    ["192.0.2.32/27", "192.0.2.64", false],
    ["192.0.2.32/27", "::ffff:192.0.2.33", true],
    ["192.0.2.32/27", parseIP("::ffff:192.0.2.33"), true],
    ["0.0.0.0/0", "::1", false],
    ["::/0", "::ffff:192.0.2.1", false],
    ["fe80::/10", "fe80::1%eth0", true],
    ["0.0.0.0/0", "nonsense", false],
  ])("%s contains %s: %s", (network, ip, inside) => expect(Network.parse(network).contains(ip)).toBe(inside));

  test.each([
    ["0.0.0.0/0", ["in-addr.arpa."]],
    ["10.0.0.0/24", ["0.0.10.in-addr.arpa."]],
    ["10.2.0.0/15", ["2.10.in-addr.arpa.", "3.10.in-addr.arpa."]],
    ["192.0.2.6/31", ["6.2.0.192.in-addr.arpa.", "7.2.0.192.in-addr.arpa."]],
    ["2001:db8::/32", ["8.b.d.0.1.0.0.2.ip6.arpa."]],
    ["fc00::/7", ["c.f.ip6.arpa.", "d.f.ip6.arpa."]],
  ])("%s has the reverse zones %j", (text, zones) => expect(Network.parse(text).reverseZones()).toEqual(zones));

  test("the reverse zones hold exactly the names of the network's addresses", () => {
    fc.assert(
      fc.property(address, fc.nat(128), fc.nat(127), (bytes, prefix, bit) => {
        const network = Network.parse(`${formatIP(bytes)}/${prefix % (bytes.length * 8 + 1)}`);
        const other = Buffer.from(bytes);
        other[(bit >> 3) % other.length] ^= 1 << (bit & 7);
        const covered = network.reverseZones().some((zone) => `.${reverseName(other)}`.endsWith(`.${zone}`));
        expect(covered).toBe(network.contains(other));
      }),
    );
  });
});

test.each([
  ["1.2.0.192.IN-ADDR.ARPA.", "192.0.2.1"],
  ["2.0.192.in-addr.arpa.", undefined],
  ["01.2.0.192.in-addr.arpa.", undefined],
  ["8.b.d.0.1.0.0.2.ip6.arpa.", undefined],
])("the name %s stands for %s", (name, ip) => expect(ipOfReverseName(name)).toBe(ip));

test.each([
  ["example.org", { host: "example.org" }],
  ["192.0.2.1:53", { host: "192.0.2.1", port: 53 }],
  [":0", { host: "", port: 0 }],
  ["2001:db8::53", { host: "2001:db8::53" }],
  ["[::1]", { host: "::1" }],
  ["[fe80::1%eth0]:53", { host: "fe80::1%eth0", port: 53 }],
  ...["", "a:", "a:65536", "a:b", "a:1:2", "[a]:53", "[::1", "[::1]53"].map((text) => [text, undefined]),
])("%j splits into %j", (text, parts) => {
  expect(splitHostPort(text)).toEqual(parts);
  if (parts?.port !== undefined) expect(joinHostPort(parts.host, parts.port)).toBe(text);
});
