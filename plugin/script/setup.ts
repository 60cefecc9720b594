import { createHash, randomUUID } from "node:crypto";
import { basename } from "node:path";
import { pathToFileURL } from "node:url";
import { ConfigError, type Controller, type Directive, messageOf } from "coredns-ts";
import { fromMatchesAndActions } from "./funkensturm.ts";
import { type Program, Script } from "./script.ts";

type Exports = Record<string, unknown>;

/**
 * Node keeps every module that it has imported, a failed one too, under its URL. So each load gets a new URL, and a
 * line whose file and arguments are unchanged keeps the module that it has, with its state.
 */
function load(c: Controller, path: string, text: string, identity: unknown): Promise<Exports> {
  const hash = createHash("sha256").update(text).digest("hex");
  const url = new URL(`?load=${randomUUID()}`, pathToFileURL(path));
  return c.hold(JSON.stringify([path, hash, identity]), () => ({ module: c.importModule(url) })).module;
}

async function programOf(module: Exports, args: readonly string[], c: Controller): Promise<Program> {
  const main = module.default;
  if (typeof main !== "function" && (typeof main !== "object" || main === null)) {
    throw new Error("its default export must be serveDNS(ctx, w, r, next), or { setup, matches, actions }");
  }
  const program = typeof main === "function" ? (main as Program) : fromMatchesAndActions(main);
  const prepare = module.setup ?? Reflect.get(main, "setup");
  if (typeof prepare === "function" && (await prepare.call(main, args, c)) === false) {
    throw new Error("its setup returned false");
  }
  return program;
}

async function read(c: Controller, directive: Directive, position: number): Promise<Program> {
  const { path, text } = c.readFile(directive);
  const { place } = directive.error("");
  const args = directive.rest();
  const keys = c.keys.map(({ scheme, zone, port }) => [scheme, zone, port]);
  try {
    return await programOf(await load(c, path, text, [keys, position, args]), args, c);
  } catch (error) {
    throw new ConfigError(`cannot load ${path}: ${describe(error, path)}`, place);
  }
}

/** The message of an error, with the script's own line if the stack has it. */
function describe(error: unknown, path: string): string {
  const frame =
    error instanceof Error ? error.stack?.split("\n").find((line) => line.includes(`${basename(path)}?load=`)) : "";
  const line = /:(\d+)(?::\d+)?\)?$/.exec(frame ?? "")?.[1];
  if (line) return `line ${line}: ${messageOf(error)}`;
  return error instanceof SyntaxError ? `${error.message}; "node --check ${path}" shows where` : messageOf(error);
}

export async function setup(c: Controller): Promise<void> {
  const source = c.dataSource();
  for (const [position, directive] of c.directives.entries()) {
    const program = await read(c, directive, position);
    c.addPlugin((next) => new Script(next, program, source));
  }
}
