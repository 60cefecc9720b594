import type { Controller } from "coredns-ts";
import { Local } from "./local.ts";

const REQUESTS = {
  name: "coredns_local_localhost_requests_total",
  help: "Queries for names below localhost, or that begin with it.",
};

export function setup(c: Controller): void {
  let answersPrefix = true;
  c.once().options({ localhost_prefix: (o) => (answersPrefix = o.pick({ on: true, off: false })) });
  const requests = c.metrics.counter(REQUESTS).with();
  c.addPlugin((next) => new Local(next, answersPrefix, requests, c.log));
}
