import { Msg, Type } from "coredns-ts/dns";
import { expect, test } from "vitest";
import { Admission } from "./admission.ts";

/** Enters queries until one is refused, and gives the tickets. */
function fill(admission, nameOf) {
  const tickets = [];
  for (;;) {
    const ticket = admission.enter(Msg.query(nameOf(tickets.length), Type.A));
    if (typeof ticket === "string") return tickets;
    tickets.push(ticket);
  }
}

test.each([
  ["corp.", "www.example.org."],
  ["example.org.", "www.other.org."],
  ["a.example.org.", "www.example.org."],
  ["a.b.c.example.org.", "www.c.example.org."],
])("a stuck %s leaves room for %s", (stuck, other) => {
  const admission = new Admission(undefined);
  const held = fill(admission, (i) => `n${i}.${stuck}`);
  expect(held.length).toBeGreaterThan(2048);
  expect(fill(admission, () => other).length).toBeGreaterThan(100);
});

test("gives all places back", () => {
  const admission = new Admission(undefined);
  const tickets = fill(admission, () => "example.org.");
  for (const ticket of tickets) admission.leave(ticket);
  expect(fill(admission, () => "example.org.")).toHaveLength(tickets.length);
});

test.each([
  ["the default among many domains", undefined, (i) => `n${i}.`, 4096],
  ["a set limit for one domain", 3000, () => "example.org.", 3000],
])("admits exactly %s", (_, limit, nameOf, count) => {
  expect(fill(new Admission(limit), nameOf)).toHaveLength(count);
});
