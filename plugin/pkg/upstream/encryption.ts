import type { Controller, Directive } from "coredns-ts";
import { HTTPS } from "./schemes.ts";
import { type TransportSettings, wantsTls } from "./settings.ts";
import { addressOf, type Target } from "./targets.ts";

/** Refuses, or warns of, options that would not apply to the targets of a directive. */
export function checkEncryption(
  c: Controller,
  to: Directive,
  targets: readonly Target[],
  settings: TransportSettings,
): void {
  if (settings.serverName && targets.some((target) => target.serverName)) {
    throw to.error('"tls_servername" and an upstream with %NAME both name the server; keep one of them');
  }
  if (settings.sourceIP && targets.some(({ scheme }) => scheme.tls === "optional")) {
    throw to.error('"source_address" is not supported for gRPC upstreams');
  }
  if (settings.dohMethod === "GET" && !targets.some(({ scheme }) => scheme === HTTPS)) {
    c.log.warning('"doh_method" has no effect: no upstream is https://');
  }
  const plain = targets.filter(({ scheme }) => scheme.tls === "never");
  if (!wantsTls(settings) || plain.length === 0) return;
  const names = plain.map(({ host, port }) => addressOf(host, port)).join(", ");
  const problem = `"tls" and "tls_servername" do not encrypt queries to ${names}`;
  if (plain.length === targets.length) throw to.error(`${problem}; write tls:// or https:// before the upstream`);
  c.log.warning(`${problem}: only upstreams with tls:// or https:// are protected`);
}
