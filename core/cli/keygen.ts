import { Algorithm, dsOf, type KeyOptions, SigningKey } from "../../dns/index.ts";
import { ConfigError, didYouMean } from "../config/error.ts";
import { describeFlags, parseFlags } from "./flags.ts";

const FLAGS = {
  algorithm: {
    value: "NAME",
    alias: "a",
    help: "ECDSAP256SHA256 (default), ECDSAP384SHA384, ED25519, RSASHA256 or RSASHA512",
  },
  bits: { value: "N", alias: "b", help: "the size of an RSA key (default: 2048)" },
  ksk: { help: "a key-signing key, which alone can also sign the whole zone (default)" },
  zsk: { help: "a zone-signing key, to use beside a key-signing key" },
  dir: { value: "FOLDER", alias: "K", help: "where to write the two files (default: here)" },
  help: { alias: "h", help: "print this" },
};

const USAGE = "coredns keygen [FLAGS] ZONE";
/** Two keys of a zone have the same tag, and so the same file name, once in 65,536 times. */
const ATTEMPTS = 5;
const REASONS: Record<string, string> = {
  ENOENT: "no such folder",
  ENOTDIR: "it is no folder",
  EACCES: "no permission",
};

function algorithmOf(text: string): number {
  const found = Object.entries(Algorithm).find(([name, code]) => name === text.toUpperCase() || String(code) === text);
  if (found) return found[1];
  const hint = didYouMean(text.toUpperCase(), Object.keys(Algorithm)) || "; -help lists them";
  throw new ConfigError(`unknown algorithm "${text}"${hint}`);
}

function writeNewKey(zone: string, options: KeyOptions, folder: string): [SigningKey, string] {
  for (let attempt = 1; ; attempt++) {
    const key = SigningKey.generate(zone, options);
    try {
      return [key, key.write(folder)];
    } catch (error) {
      const { code = "", message } = error as NodeJS.ErrnoException;
      if (code === "EEXIST" && attempt < ATTEMPTS) continue;
      throw new ConfigError(`cannot write a key to ${folder}: ${REASONS[code] ?? message}`);
    }
  }
}

/** `coredns keygen`. What it gives to print is in the syntax of zone files, so that the parent zone can include it. */
export function run(args: readonly string[]): string {
  const { flags, words } = parseFlags(args, FLAGS);
  if (flags.help) return `Usage: ${USAGE}\n\n${describeFlags(FLAGS)}`;
  if (words.length !== 1 || words[0] === "") throw new ConfigError(`keygen takes one zone: ${USAGE}`);
  if (flags.ksk && flags.zsk) throw new ConfigError("a key is either -ksk or -zsk; run keygen once for each");
  if (flags.bits !== undefined && !/^\d+$/.test(flags.bits))
    throw new ConfigError(`-bits takes a number, not "${flags.bits}"`);
  const options: KeyOptions = {
    algorithm: flags.algorithm === undefined ? undefined : algorithmOf(flags.algorithm),
    bits: flags.bits === undefined ? undefined : Number(flags.bits),
    role: flags.zsk ? "zsk" : "ksk",
  };
  const [key, path] = writeNewKey(words[0], options, flags.dir ?? ".");
  const ds = flags.zsk ? "; A zone-signing key needs no DS record." : dsOf(key.record);
  return `; key file ${/[\s"#]/.test(path) ? JSON.stringify(path) : path}\n${ds}\n`;
}
