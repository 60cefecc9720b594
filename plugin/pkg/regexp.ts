// Users' regular expressions: Go's syntax, and time linear in the text, which a stranger often chooses.
import { createRequire } from "node:module";
import { type Directive, messageOf } from "coredns-ts";
import type { RE2JS } from "re2js";

const MAX_PATTERN_LENGTH = 10_000;

export interface RegexpMatch {
  /** The whole match, then each group. One that took no part is "". */
  readonly groups: readonly string[];
  /** The groups written as `(?P<name>...)`. */
  readonly named: Readonly<Record<string, string>>;
}

/** A pattern. It matches anywhere in a text, unless it has `^` and `$`. */
export class Regexp {
  readonly groupCount: number;
  private readonly compiled: RE2JS;
  private readonly names: readonly [name: string, group: number][];

  /** Throws an error that says what is wrong with the pattern. */
  constructor(readonly source: string) {
    if (source.length > MAX_PATTERN_LENGTH) throw new Error(`it is longer than ${MAX_PATTERN_LENGTH} characters`);
    // Loaded here, so that a Corefile with no pattern starts without it.
    const engine: typeof import("re2js") = createRequire(import.meta.url)("re2js");
    try {
      this.compiled = engine.RE2JS.compile(source);
    } catch (error) {
      throw new Error(messageOf(error).replace(/^error parsing regexp: /, ""));
    }
    this.groupCount = this.compiled.groupCount();
    this.names = Object.entries(this.compiled.namedGroups());
  }

  /** The directive's next argument. A bad pattern is an error at that argument. */
  static read(directive: Directive): Regexp {
    return directive.parse("a regular expression", (source) => new Regexp(source));
  }

  test(text: string): boolean {
    return this.compiled.test(text);
  }

  /** The leftmost match. */
  match(text: string): RegexpMatch | undefined {
    const matcher = this.compiled.matcher(text);
    if (!matcher.find()) return undefined;
    const groups = Array.from({ length: this.groupCount + 1 }, (_, group) => matcher.group(group) ?? "");
    return { groups, named: Object.fromEntries(this.names.map(([name, group]) => [name, groups[group]])) };
  }
}
