import { posix } from "node:path";
import { read } from "./repository.ts";

const DECLARATION = /^(export )?(?:declare )?(?:abstract )?(?:const|function|class|interface|type) (\w+)/;
const LINK = /^(import|export) (?:type )?(?:\{(.*)\}|\*) from "(\.[^"]+)\.[jt]s";$/;

/** What a file that tsc wrote declares, without comments and private members, and what it takes from other files. */
function scopeOf(file) {
  const scope = { declared: new Map(), linked: new Map(), exported: new Set() };
  const text = read(`${file}.d.ts`)
    .replace(/^ *\/\*\*.*?\*\/\n/gms, "")
    .replace(/^ +private (?!constructor).*\n/gm, "");
  for (const statement of text.trim().split(/\n(?=[a-z])/)) {
    const [, isExported, name] = DECLARATION.exec(statement) ?? [];
    if (name) {
      const bare = statement.replace(/^(export )?(declare )?/, "");
      scope.declared.set(name, `${scope.declared.get(name) ?? ""}${bare}\n`);
      if (isExported) scope.exported.add(name);
    }
    const [, verb, list, target] = LINK.exec(statement) ?? [];
    if (!verb) continue;
    const from = posix.join(posix.dirname(file), target);
    for (const item of list?.split(",") ?? scopeOf(from).exported) {
      const [original, local = original] = item
        .trim()
        .replace(/^type /, "")
        .split(" as ");
      scope.linked.set(local, { from, original });
      if (verb === "export") scope.exported.add(local);
    }
  }
  return scope;
}

/**
 * The names that each built entry exports, then the declarations of these and of all that they refer to. It does not say
 * where anything is declared, so moving code changes nothing.
 */
export function describeApi(entries) {
  const scopes = new Map();
  const scope = (file) => scopes.get(file) ?? scopes.set(file, scopeOf(file)).get(file);
  const found = new Map();
  function visit(file, name) {
    const link = scope(file).linked.get(name);
    if (link) return visit(link.from, link.original);
    const text = scope(file).declared.get(name);
    if (!text || found.has(`${name} ${file}`)) return;
    found.set(`${name} ${file}`, text);
    for (const [word] of text.matchAll(/\b[A-Z]\w*|(?<=typeof )\w+/g)) visit(file, word);
  }
  const lists = Object.entries(entries).map(([entry, file]) => {
    const names = [...scope(file).exported].sort();
    for (const name of names) visit(file, name);
    return `# ${entry}\n${names.join("\n")}\n`;
  });
  const declarations = [...found.keys()].sort().map((key) => found.get(key));
  return [...lists, `# Declarations\n${declarations.join("")}`].join("\n");
}
