import { SUCCESS } from "coredns-ts";
import { testServer, testUpstream } from "coredns-ts/testing";
import { onTestFinished } from "vitest";

/** A `testServer` that stops when the test ends. */
export async function serve(corefile, options) {
  const server = await testServer(corefile, options);
  onTestFinished(() => server.stop());
  return server;
}

/** A `testUpstream` that stops when the test ends. */
export async function upstream(script, port) {
  const server = await testUpstream(script, port);
  onTestFinished(() => server.stop());
  return server;
}

/** Records as the lines of a zone file. */
export function lines(records) {
  return records.map(String);
}

/** A `backend` that replies with the fields that `script` gives for the query. */
export function answering(script) {
  return (_ctx, w, r) => {
    w.writeMsg(r.reply(script(r)));
    return SUCCESS;
  };
}
