import { ConfigError, didYouMean } from "../config/error.ts";

export interface Flag {
  /** What its value is called in the help. A flag without one is a switch. */
  readonly value?: string;
  readonly alias?: string;
  readonly help: string;
}

export interface Parsed<Name extends string> {
  /** A switch that is on has the value "true". */
  readonly flags: Partial<Record<Name, string>>;
  readonly words: readonly string[];
}

/** Reads flags as Go programs do: one dash or two, and a value after a space or `=`. */
export function parseFlags<Name extends string>(args: readonly string[], table: Record<Name, Flag>): Parsed<Name> {
  const names = Object.keys(table) as Name[];
  const flags: Partial<Record<Name, string>> = {};
  const words: string[] = [];
  for (let i = 0; i < args.length; i++) {
    const [, given, inline] = /^--?([^=]+)(?:=(.*))?$/s.exec(args[i]) ?? [];
    if (given === undefined) {
      words.push(args[i]);
      continue;
    }
    const name = names.find((known) => known === given || table[known].alias === given);
    if (!name) {
      const spellings = names.map((known) => `-${known}`);
      throw new ConfigError(`unknown flag -${given}${didYouMean(`-${given}`, spellings) || "; -help lists them"}`);
    }
    const kind = table[name].value;
    const value = inline ?? (kind ? args[++i] : "true");
    if (value === undefined) throw new ConfigError(`-${given} needs a value: -${given} ${kind}`);
    if (!kind && value !== "true" && value !== "false") throw new ConfigError(`-${given} takes no value`);
    flags[name] = kind || value === "true" ? value : undefined;
  }
  return { flags, words };
}

export function describeFlags(table: Readonly<Record<string, Flag>>): string {
  const rows = Object.entries(table).map(([name, { value, alias, help }]) => {
    const usage = `-${name}${alias ? `, -${alias}` : ""} ${value ?? ""}`;
    return `  ${usage.padEnd(24)}${help}\n`;
  });
  return rows.join("");
}
