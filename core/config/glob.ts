import { existsSync, readdirSync, statSync } from "node:fs";
import { join, parse, sep } from "node:path";
import { LIMITS } from "./limits.ts";

export function isGlob(pattern: string): boolean {
  return /[*?[]/.test(pattern);
}

/**
 * The files that match a pattern with `*`, `?` and `[a-z]`, sorted. As in a shell, a name that starts with a dot
 * matches only if the pattern spells the dot out: that leaves out editors' swap files and a ConfigMap's `..data`.
 */
export function glob(folder: string, pattern: string): string[] {
  const { root } = parse(pattern);
  let paths = [root || folder];
  let seen = 0;
  for (const segment of pattern.slice(root.length).split(sep === "/" ? "/" : /[\\/]/)) {
    if (!isGlob(segment)) {
      paths = paths.map((path) => join(path, segment)).filter((path) => existsSync(path));
      continue;
    }
    const parts = segment.match(/\[[^\]]{1,255}\]|./gsu) ?? [];
    paths = paths.filter(isFolder).flatMap((path) => {
      const names = readdirSync(path).sort();
      seen += names.length;
      if (seen > LIMITS.globEntries) throw new Error(`its folders hold more than ${LIMITS.globEntries} entries`);
      const visible = names.filter((name) => segment.startsWith(".") || !name.startsWith("."));
      return visible.filter((name) => matches(parts, [...name])).map((name) => join(path, name));
    });
  }
  return paths.filter((path) => !isFolder(path));
}

function isFolder(path: string): boolean {
  return existsSync(path) && statSync(path).isDirectory();
}

/** Only the latest `*` is ever retried, so that no pattern takes exponential time as a regular expression could. */
function matches(parts: readonly string[], name: readonly string[]): boolean {
  let part = 0;
  let retry: { part: number; at: number } | undefined;
  for (let at = 0; at < name.length; ) {
    if (parts[part] === "*") retry = { part: ++part, at };
    else if (part < parts.length && matchesOne(parts[part], name[at])) [part, at] = [part + 1, at + 1];
    else if (retry) [part, at] = [retry.part, ++retry.at];
    else return false;
  }
  while (parts[part] === "*") part++;
  return part === parts.length;
}

function matchesOne(part: string, character: string): boolean {
  const set = /^\[([!^]?)(.+)\]$/su.exec(part);
  if (!set) return part === "?" || part === character;
  const ranges = [...set[2].matchAll(/(.)(?:-(.))?/gsu)];
  return ranges.some(([, low, high = low]) => low <= character && character <= high) === (set[1] === "");
}
