// The parts of nunjucks that Tera's dialect builds on. Its published types cover only the outer API.

declare module 'nunjucks/src/parser.js' {
  type Token = import('./syntax/lexer.ts').Token;
  type Body = import('./syntax/ast.ts').Body;
  type Expression = import('./syntax/ast.ts').Expression;
  type Statement = import('./syntax/ast.ts').Statement;

  namespace nunjucks {
    class Parser {
      constructor(tokens: { nextToken(): Token | null; tags: Record<string, string> });
      protected breakOnBlocks: string[] | null;
      protected nextToken(): Token;
      protected peekToken(): Token;
      protected skip(type: Token['type']): boolean;
      protected skipValue(type: Token['type'], value: string): boolean;
      protected skipSymbol(name: string): boolean;
      protected advanceAfterBlockEnd(name?: string): void;
      protected advanceAfterVariableEnd(): void;
      protected parseUntilBlocks(...names: string[]): Body;
      protected parseStatement(): Statement | null;
      protected parseIf(): Statement;
      protected parseExpression(): Expression;
      /** Reads `or`, `and` and `not`, and calls `parseIn` for their operands. */
      protected parseOr(): Expression;
      protected parseIn(): Expression;
      parse(): Body;
    }
  }
  export default nunjucks;
}

declare module 'nunjucks/src/compiler.js' {
  type Node = import('./syntax/ast.ts').Node;
  type Expression = import('./syntax/ast.ts').Expression;

  namespace nunjucks {
    class Compiler {
      /** Calls the method `compile${node.typename}`. */
      compile(node: Node): void;
      getCode(): string;
      protected _emit(code: string): void;
      protected _tmpid(): string;
      protected _compileAggregate(node: { children: Node[] }, frame: null, open: string, close: string): void;
      /** Compiles the condition of an `if`. */
      protected _compileExpression(node: Expression): void;
    }
  }
  export default nunjucks;
}

declare module 'nunjucks/src/runtime.js' {
  type Value = import('./values.ts').Value;

  export interface Frame {
    parent: Frame | undefined;
    variables: Record<string, Value>;
    set(name: string, value: Value): void;
    lookup(name: string): Value | undefined;
    push(): Frame;
  }
  const module: { Frame: new () => Frame };
  export default module;
}
