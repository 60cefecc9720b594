// The words of a hosts(5) line.
import { fqdn, parseIP, toASCII } from "coredns-ts/dns";

const HOST_NAME = /^(?:\*\.)?(?:[\w-]{1,63}\.)+$/;
const MAX_NAME_LENGTH = 254;
const MAPPED_PREFIX = Buffer.from("00000000000000000000ffff", "hex");

/** The words before any `#`. */
export function wordsOf(line: string): string[] {
  const comment = line.indexOf("#");
  return (comment < 0 ? line : line.slice(0, comment)).match(/\S+/g) ?? [];
}

/** A host's name as `Msg.name` spells it, perhaps with a leading `*.`. Undefined if the word is no such name. */
export function hostName(word: string): string | undefined {
  try {
    const name = fqdn(toASCII(word)).toLowerCase();
    return name.length <= MAX_NAME_LENGTH && HOST_NAME.test(name) ? name : undefined;
  } catch {
    return undefined;
  }
}

/** The 4 or 16 bytes of an address, without its scope (%eth0), and as IPv4 if it is a mapped one. */
export function hostAddress(word: string): Buffer | undefined {
  const percent = word.indexOf("%");
  const bytes = parseIP(percent < 0 ? word : word.slice(0, percent));
  return bytes?.length === 16 && MAPPED_PREFIX.equals(bytes.subarray(0, 12)) ? bytes.subarray(12) : bytes;
}
