import { createSocket } from "node:dgram";
import { once } from "node:events";
import { expect, onTestFinished, test } from "vitest";
import { dig, missing } from "../test/support/tools.ts";
import * as dns from "./index.ts";

test.skipIf(missing("dig"))("a message is printed as dig prints it", async () => {
  const socket = createSocket("udp4").bind(0, "127.0.0.1");
  onTestFinished(() => socket.close());
  await once(socket, "listening");
  let reply = dns.Msg.from({});
  socket.on("message", (bytes, peer) => {
    reply = dns.Msg.parse(bytes).reply({
      aa: true,
      ra: true,
      answers: [10, 11, 18, 19, 26, 40].map((length) => `${"a".repeat(length)}.example.org. 60 TXT "a b" \\200`),
      authorities: ["example.org. 12345678 SOA ns.example.org. a\\.b.example.org. 1 2 3 4 5"],
      additionals: ["a. LOC 52 22 23 N 4 53 32 W -2m 0.5m", "a. HTTPS 1 . alpn=h2 port=1", "a. TYPE65000 \\# 1 ff"],
      edns: {
        options: [
          dns.nsid("ns1"),
          dns.clientSubnet("192.0.2.0"),
          dns.extendedError(6, "no key"),
          dns.keepalive(1500),
          dns.padding(4),
          { code: 65001, data: Buffer.from("a\n") },
        ],
      },
    });
    socket.send(reply.wire, peer.port, peer.address);
  });
  const output = await dig(socket.address().port, "+nocmd", "+nostats", "+nocookie", "+dnssec", "example.org", "TXT");
  expect(reply.toString().trimEnd()).toBe(output.replace(";; Got answer:\n", "").trimEnd());
});

test("an update has its own section names, and a signature its own section", () => {
  const update = dns.Msg.from({
    id: 7,
    opcode: dns.Opcode.UPDATE,
    question: { name: "example.org.", type: dns.Type.SOA },
    authorities: ["example.org. 0 NONE A 192.0.2.1"],
    additionals: ["key. 0 ANY TSIG hmac-sha256. 1 300 3 AQID 7 BADSIG 0"],
  });
  expect(`${update}`.split("\n")).toEqual([
    ";; ->>HEADER<<- opcode: UPDATE, status: NOERROR, id: 7",
    ";; flags:; ZONE: 1, PREREQ: 0, UPDATE: 1, ADDITIONAL: 1",
    "",
    ";; ZONE SECTION:",
    ";example.org.\t\t\tIN\tSOA",
    "",
    ";; UPDATE SECTION:",
    "example.org.\t\t0\tNONE\tA\t192.0.2.1",
    "",
    ";; TSIG PSEUDOSECTION:",
    "key.\t\t\t0\tANY\tTSIG\thmac-sha256. 1 300 3 AQID 7 BADSIG 0",
    "",
  ]);
});
