import { createRequire } from "node:module";

/** A stretch of an expression's text. */
export interface Span {
  start: number;
  end: number;
}

/** The nodes that an expression may have. jsep makes others too, which the compiler refuses. */
export type Node = Span &
  (
    | { type: "Literal"; value: string | number | boolean | null }
    | { type: "Identifier"; name: string }
    | { type: "ArrayExpression"; elements: (Node | null)[] }
    | { type: "CallExpression"; callee: Span & { name: string }; arguments: Node[] }
    | { type: "UnaryExpression"; operator: string; argument: Node }
    | { type: "BinaryExpression"; operator: string; left: Node; right: Node }
    | { type: "ConditionalExpression"; test: Node; consequent: Node; alternate: Node }
  );

export class ExpressionError extends Error {
  override readonly name = "ExpressionError";

  constructor(
    reason: string,
    readonly span: Span,
  ) {
    super(reason);
  }
}

/** jsep's parser class, which its own type declarations leave out. */
declare class JsepParser {
  constructor(text: string);
  readonly expr: string;
  readonly char: string;
  index: number;
  gobbleSpaces(): void;
  gobbleExpression(): Node | false;
  gobbleBinaryExpression(): Node | false;
  gobbleToken(): Node | false;
  gobbleTokenProperty(node: Node): Node;
  gobbleArguments(closer: number): Node[];
  gobbleNumericLiteral(): Node;
  gobbleStringLiteral(): Node;
  throwError(message: string): never;
}

const { Jsep }: { Jsep: typeof JsepParser } = createRequire(import.meta.url)("jsep");

/** From the loosest to the tightest, as in expr-lang. */
const PRECEDENCE = [
  /\|\||or\b/y,
  /&&|and\b/y,
  /[=!<>]=|[<>]|(?:not\s+)?(?:in|matches|contains|startsWith|endsWith)\b/y,
  /\.\./y,
  /[+-]/y,
  /[*/%]/y,
];
const NUMBER = /0x[\da-f]+|(?:\d[\d_]*(?:\.\d+)?|\.\d+)(?:e[+-]?\d+)?/iy;
const RAW_STRING = /`[^`]*`/y;
const ITEM = /#/y;
const NOT = /not\b/y;
/** These keep parsing, checking and running well within the stack. */
const MAX_NESTING = 100;
const MAX_OPERATORS = 1000;

/**
 * jsep with expr-lang's operators and literals, and a span on each node. Its tables of operators are shared by the
 * whole process, so this overrides the methods that read them and changes none.
 */
class Parser extends Jsep {
  private nesting = 0;
  private operators = 0;

  whole(): Node {
    const node = this.gobbleExpression();
    if (this.char !== "") this.throwError(`unexpected "${/^(?:\w+|.)/su.exec(this.expr.slice(this.index))?.[0]}"`);
    return node || this.throwError("expected an expression");
  }

  override throwError(message: string): never {
    const reason = message.charAt(0).toLowerCase() + message.slice(1);
    throw new ExpressionError(reason, { start: this.index, end: this.index + 1 });
  }

  override gobbleExpression(): Node | false {
    return this.nested(() => super.gobbleExpression());
  }

  override gobbleBinaryExpression(level = 0): Node | false {
    if (level === PRECEDENCE.length) return this.gobbleToken();
    let left = this.gobbleBinaryExpression(level + 1);
    while (left) {
      const operator = this.accept(PRECEDENCE[level])?.replace(/\s+/, " ");
      if (operator === undefined) break;
      if (++this.operators > MAX_OPERATORS) this.throwError(`more than ${MAX_OPERATORS} operators`);
      const right = this.gobbleBinaryExpression(level + 1) || this.throwError(`expected a value after "${operator}"`);
      left = { type: "BinaryExpression", operator, left, right, start: left.start, end: right.end };
    }
    return left;
  }

  override gobbleToken(): Node | false {
    return this.nested(() => {
      const raw = this.accept(RAW_STRING);
      if (raw !== undefined) return { type: "Literal", value: raw.slice(1, -1) } as Node;
      if (this.accept(ITEM) !== undefined) return { type: "Identifier", name: "#" } as Node;
      if (this.accept(NOT) === undefined) return super.gobbleToken();
      const argument = this.gobbleToken() || this.throwError('expected a value after "not"');
      return { type: "UnaryExpression", operator: "not", argument } as Node;
    });
  }

  /** Only a call may follow a name, and nothing has members. So `size()..9` is a range. */
  override gobbleTokenProperty(node: Node): Node {
    if (node.type !== "Identifier") return node;
    const callee = { name: node.name, start: this.index - node.name.length, end: this.index };
    if (this.accept(/\(/y) === undefined) return node;
    return { ...node, type: "CallExpression", callee, arguments: this.gobbleArguments(")".charCodeAt(0)) };
  }

  /** jsep would take the first dot of `1..5` for a decimal point. */
  override gobbleNumericLiteral(): Node {
    const text = this.accept(NUMBER) ?? this.throwError('unexpected "."');
    return { type: "Literal", value: Number(text.replaceAll("_", "")) } as Node;
  }

  /** jsep would drop the backslash of `\.` silently, and so change what a pattern means. */
  override gobbleStringLiteral(): Node {
    const start = this.index;
    const node = super.gobbleStringLiteral();
    for (const { 0: pair, index } of this.expr.slice(start, this.index).matchAll(/\\./gs)) {
      if (/\\[\\'"nrtbfv]/.test(pair)) continue;
      const span = { start: start + index, end: start + index + 2 };
      throw new ExpressionError(`unknown escape ${pair}; for a backslash write \\${pair}`, span);
    }
    return node;
  }

  private accept(pattern: RegExp): string | undefined {
    this.gobbleSpaces();
    pattern.lastIndex = this.index;
    const text = pattern.exec(this.expr)?.[0];
    this.index += text?.length ?? 0;
    return text;
  }

  private nested(gobble: () => Node | false): Node | false {
    if (++this.nesting > MAX_NESTING) this.throwError("this is nested too deeply");
    this.gobbleSpaces();
    const start = this.index;
    const node = gobble();
    this.nesting--;
    return node && Object.assign(node, { start, end: this.index });
  }
}

/** Throws an `ExpressionError` if the text is not one expression. */
export function parse(text: string): Node {
  return new Parser(text).whole();
}
