// Where the package's own files lie, whether it runs from source or from the bundle in dist/.
import { readFileSync } from "node:fs";

export const IS_BUILT: boolean = !import.meta.url.endsWith(".ts");

/** Built, this code lies in dist/core/ or dist/chunks/. */
const ROOT = new URL(IS_BUILT ? "../../" : "../", import.meta.url);

export function packageFile(path: string): URL {
  return new URL(path, ROOT);
}

/** A module that scripts/bundle.mjs keeps as a file of its own, by its source path with no ending. */
export function entryFile(path: string): URL {
  return packageFile(IS_BUILT ? `dist/${path}.js` : `${path}.ts`);
}

export const VERSION: string = JSON.parse(readFileSync(packageFile("package.json"), "utf8")).version;
