import { readdirSync, readFileSync } from "node:fs";
import { join, relative } from "node:path";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("../../", import.meta.url));

/** The files below these folders whose path matches, relative to the root. */
export function filesIn(folders, pattern) {
  return folders
    .flatMap((folder) => readdirSync(join(ROOT, folder), { recursive: true }).map((path) => join(ROOT, folder, path)))
    .map((path) => relative(ROOT, path))
    .filter((path) => pattern.test(path) && !path.includes("node_modules"))
    .sort();
}

export function read(path) {
  return readFileSync(join(ROOT, path), "utf8");
}
