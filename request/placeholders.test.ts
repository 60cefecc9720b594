import fc from "fast-check";
import { afterEach, expect, test, vi } from "vitest";
import { Msg, Type } from "../dns/index.ts";
import { Replacer } from "./placeholders.ts";
import { Request } from "./request.ts";

const CLIENT = { ip: "2001:db8::9", port: 4242, localIP: "192.0.2.53", proto: "udp" };
const QUERY = Msg.query("WWW.example.org.", Type.A, { id: 7, edns: { do: true, udpSize: 1400 } });
const STATE = new Request({ client: CLIENT }, QUERY);
const answers = ["www.example.org. CNAME web.example.org.", "web.example.org. A 192.0.2.1"];
const RECORDER = { reply: QUERY.reply({ aa: true, answers }), size: 99, duration: 0.25 };

afterEach(() => {
  vi.useRealTimers();
});

test.each([
  ["{type} {class} {name} {proto} {size}", "A IN www.example.org. udp 44"],
  ["{remote}:{port} {local}", "[2001:db8::9]:4242 192.0.2.53"],
  ["{>id} {>opcode} {>do} {>bufsize}", "7 0 true 1400"],
  ["{rcode} {>rflags} {rsize} {duration}", "NOERROR qr,aa,rd 99 0.250000000s"],
  ["{answers}", "CNAME web.example.org., A 192.0.2.1"],
  ['{"n":"{name}"} {{type}}', '{"n":"www.example.org."} {A}'],
  ["{nmae} {constructor} {type}", "{nmae} {constructor} A"],
  ["", ""],
])("expands %s", (format, text) => {
  expect(new Replacer(format).replace(STATE, RECORDER)).toBe(text);
});

test.each([
  [0, "0.000000000s"],
  [0.000041, "0.000041000s"],
  [0.9999999999, "1.000000000s"],
  [75.5, "75.500000000s"],
])("writes a duration of %d", (duration, text) => {
  expect(new Replacer("{duration}").replace(STATE, { duration })).toBe(text);
});

test("a placeholder with no value gives the empty text", () => {
  expect(new Replacer("{rcode} {answers} {/a/b}").replace(STATE)).toBe("- - -");
  expect(new Replacer("<{rcode}>", { empty: "" }).replace(STATE)).toBe("<>");
});

test("takes further placeholders, and tells which it does not know", () => {
  const format = new Replacer("{colour} {nmae} {/a/b}", { custom: { colour: (state) => `${state.type}mber` } });
  expect([format.replace(STATE), format.used, format.unknown]).toEqual([
    "Amber {nmae} -",
    ["colour", "/a/b"],
    ["nmae"],
  ]);
});

test("the time is local, and moves on with the clock", () => {
  vi.useFakeTimers({ toFake: ["Date"], now: new Date(2026, 2, 9, 14, 5, 0, 900) });
  const offset = vi.spyOn(Date.prototype, "getTimezoneOffset").mockReturnValue(210);
  const format = new Replacer("{when}");
  const first = format.replace(STATE);
  vi.advanceTimersByTime(100);
  const second = format.replace(STATE);
  offset.mockRestore();
  expect([first, second]).toEqual(["09/Mar/2026:14:05:00 -0330", "09/Mar/2026:14:05:01 -0330"]);
});

test("metadata is neither expanded again nor able to start a line", () => {
  const ctx = { metadata: (label) => `${label}\n{type}` };
  expect(new Replacer("{/a/b}").replace(STATE, undefined, ctx)).toBe("a/b\\010{type}");
});

test("any bytes in a name or a record stay printable", () => {
  const format = new Replacer("{name} {answers}");
  fc.assert(
    fc.property(fc.uint8Array({ minLength: 1, maxLength: 63 }), (bytes) => {
      const text = Array.from(bytes, (byte) => `\\${String(byte).padStart(3, "0")}`).join("");
      const query = Msg.query(`${text}.`, Type.TXT);
      const reply = query.reply({ answers: [`. TXT "${text}"`] });
      expect(format.replace(new Request({}, query), { reply })).toMatch(/^[ -~]+$/);
    }),
  );
});
