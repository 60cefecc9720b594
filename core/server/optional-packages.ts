import { readFileSync } from "node:fs";
import { messageOf } from "../contract/handler.ts";
import { packageFile } from "../package.ts";

/** How `import` and `require` name what they lack. The group is the package, without a path inside it. */
const NOT_FOUND = /^Cannot find (?:package|module) '((?:@[\w.-]+\/)?[\w.-]+)/;

/** What to do, if the error says that one of this package's optional dependencies is not installed. */
export function adviceOnMissing(error: unknown): string | undefined {
  const name = NOT_FOUND.exec(messageOf(error))?.[1];
  if (!name) return undefined;
  const { optionalDependencies: versions } = JSON.parse(readFileSync(packageFile("package.json"), "utf8"));
  if (!Object.hasOwn(versions, name)) return undefined;
  return (
    `the optional package ${name} is missing; install coredns-ts again with "--include=optional", ` +
    `or run "npm install '${name}@${versions[name]}'" beside it`
  );
}
