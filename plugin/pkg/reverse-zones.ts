import type { Fallthrough, Service } from "coredns-ts";

const REVERSE = /(?:^|\.)(?:in-addr|ip6)\.arpa\.$/;
const PART_OF_ADDRESS = /^(?:(?:\d{1,3}\.){0,3}in-addr|(?:[\da-f]\.){0,31}ip6)\.arpa\.$/;

/** Whether a name in lower case lies in in-addr.arpa or ip6.arpa. */
export function isReverse(name: string): boolean {
  return name.endsWith(".arpa.") && REVERSE.test(name);
}

/**
 * What a backend has at a reverse name that is no whole address. Addresses may lie below it, which NXDOMAIN would deny
 * (RFC 8020). But where the rest of the tree is another plugin's, so is this name.
 */
export function aboveAddresses(name: string, fallthrough: Fallthrough): readonly Service[] | undefined {
  return PART_OF_ADDRESS.test(name) && !fallthrough.through(name) ? [] : undefined;
}
