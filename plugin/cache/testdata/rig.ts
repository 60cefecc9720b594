import { performance } from "node:perf_hooks";
import { setImmediate } from "node:timers/promises";
import { after, SUCCESS } from "coredns-ts";
import { Msg, Rcode } from "coredns-ts/dns";
import { onTestFinished, vi } from "vitest";
import { serve } from "../../../test/support/servers.ts";

export const NAME = "www.example.org.";
export const SOA = "example.org. 3600 SOA ns.example.org. admin.example.org. 1 2 3 4 600";
export const NXDOMAIN = { rcode: Rcode.NXDOMAIN, authorities: [SOA] };
export const SERVFAIL = { rcode: Rcode.SERVFAIL };

export function answer(ttl = 300, address = "192.0.2.1") {
  return (r) => ({ answers: [`${r.qname} ${ttl} A ${address}`] });
}

/** A reply as its TTL and data, or else as its rcode. */
export function gist(reply) {
  return reply.answerCount > 0 ? `${reply.answers[0].ttl} ${reply.answers[0].dataText}` : reply.rcode;
}

/** Lets everything run that waits for no timer. */
export const settled = () => setImmediate();

/**
 * A cache before a backend that follows `rig.script`: a reply, its fields, a result, or a function that gives one.
 * The clock moves only by `pass`.
 */
export async function rig(line = "cache", script = answer(), options = {}) {
  let now = 1_000_000;
  const clock = vi.spyOn(performance, "now").mockImplementation(() => now);
  onTestFinished(() => clock.mockRestore());
  let gate: Promise<void> | undefined;
  const backend = (ctx, w, r) => {
    state.seen.push(r);
    return after(gate, () =>
      after(typeof state.script === "function" ? state.script(r, ctx, w) : state.script, (step) => {
        if (Array.isArray(step)) return step;
        w.writeMsg(step instanceof Msg ? step : r.reply(step));
        return SUCCESS;
      }),
    );
  };
  const corefile = `${options.keys ?? "."} {\n${line}\nbackend\n}`;
  const server = await serve(corefile, { backend, ...options });
  const state = {
    server,
    corefile,
    script,
    seen: [],
    ask: (fields = {}, name = NAME) => server.ask(name, "A", fields),
    gist: async (fields) => gist(await state.ask(fields)),
    metric: (name, labels) => server.metric(`coredns_cache_${name}`, labels),
    pass: (seconds) => (now += seconds * 1000),
    /** Makes the backend wait, and gives the function that lets it go on. */
    hold() {
      let release = () => {};
      gate = new Promise((resolve) => (release = resolve));
      onTestFinished(() => release());
      return () => {
        gate = undefined;
        release();
        return settled();
      };
    },
  };
  return state;
}
