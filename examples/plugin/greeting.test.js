import assert from "node:assert/strict";
import { test } from "node:test";
import { testServer } from "coredns-ts/testing";
import { setup } from "./greeting.js";

test("answers a TXT query with the greeting", async () => {
  const server = await testServer(". { greeting hello }", { plugins: [{ name: "greeting", setup }] });
  const reply = await server.ask("example.org", "TXT");
  assert.equal(String(reply.answers[0]), 'example.org. 60 IN TXT "hello"');
  await server.stop();
});
