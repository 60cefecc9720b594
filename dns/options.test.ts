// biome-ignore-all lint/performance/noDynamicNamespaceImportAccess: the tables name the functions
import { expect, test } from "vitest";
import * as dns from "./index.ts";

const eight = Buffer.alloc(8, 1);

test.each([
  ["nsid", ["ns1"], 3, "6e7331", Buffer.from("ns1")],
  ["clientSubnet", ["192.0.2.77"], 8, "00011800c00002", { address: "192.0.2.0", sourcePrefix: 24, scopePrefix: 0 }],
  [
    "clientSubnet",
    ["192.0.2.77", 27, 5],
    8,
    "00011b05c0000240",
    { address: "192.0.2.64", sourcePrefix: 27, scopePrefix: 5 },
  ],
  ["clientSubnet", ["2001:db8::1", 0, 3], 8, "00020003", { address: "::", sourcePrefix: 0, scopePrefix: 3 }],
  ["cookie", [eight], 10, "01".repeat(8), { client: eight, server: undefined }],
  ["cookie", [eight, eight], 10, "01".repeat(16), { client: eight, server: eight }],
  ["expire", [], 9, "", undefined],
  ["expire", [3600], 9, "00000e10", 3600],
  ["keepalive", [1550], 11, "000f", 1500],
  ["padding", [3], 12, "000000", 3],
  ["extendedError", [dns.ExtendedErrorCode.BLOCKED, "é"], 15, "000fc3a9", { code: 15, text: "é" }],
])("%s %j", (name, args, code, hex, value) => {
  const option = dns[name](...args);
  const read = dns[`read${name[0].toUpperCase()}${name.slice(1)}`];
  expect(option).toEqual({ code, data: Buffer.from(hex, "hex") });
  expect(read(option)).toEqual(value);
  expect(read(dns.Msg.from({ edns: { options: [{ code: 65001, data: eight }, option] } }))).toEqual(value);
  expect([read({ ...option, code: 65001 }), read(dns.Msg.from({}))]).toEqual([undefined, undefined]);
});

test.each([
  ["readClientSubnet", 8, "0001"],
  ["readClientSubnet", 8, "00031800c00002"],
  ["readClientSubnet", 8, "00012100c000020100"],
  ["readClientSubnet", 8, "00011800c0000201"],
  ["readClientSubnet", 8, "00011700c00003"],
  ["readCookie", 10, "00".repeat(9)],
  ["readCookie", 10, "00".repeat(41)],
  ["readExpire", 9, "00"],
  ["readExtendedError", 15, "00"],
])("%s gives nothing for option %i with %s", (name, code, hex) => {
  expect(dns[name]({ code, data: Buffer.from(hex, "hex") })).toBeUndefined();
});

test.each([
  ["clientSubnet", ["example.org"], "is not an IP address"],
  ["clientSubnet", ["192.0.2.1", 33], "source prefix: 33 is not a number from 0 to 32"],
  ["cookie", [eight, Buffer.alloc(3)], "the server 8 to 32"],
  ["keepalive", [7e6], "keepalive"],
  ["extendedError", [-1], "extended error code"],
])("%s refuses %j", (name, args, message) => {
  expect(() => dns[name](...args)).toThrow(message);
});
