// A template's tree. nunjucks' parser makes NodeList, Output, TemplateData, If, Or, And and Not; the rest is Tera's.
import type { Span } from '../errors.ts';
import type { Operator } from '../numbers.ts';
import type { Value } from '../values.ts';

export interface Literal {
  typename: 'Literal';
  value: Value;
}

export interface Path extends Span {
  typename: 'Path';
  root: string;
  /** A nested path is a key that is looked up, as in `outputs[name]`. */
  keys: (string | number | Path)[];
  /** The other reading of `inputs.n-1`, taken when the data has no such key. */
  difference?: { left: Path; right: Path | Literal };
}

/** A use of a filter, a function or a macro. The span is that of its name. */
export interface Call extends Span {
  name: string;
  args: Map<string, Expression>;
}

/** The whole expression of a tag, which a failure quotes. */
export interface Located extends Span {
  typename: 'Located';
  value: Expression;
  /** Written as `%{ … }`. */
  isWord: boolean;
}

export type Comparison = '==' | '!=' | '<' | '<=' | '>' | '>=' | 'in' | 'not in';

export type Expression =
  | Literal
  | Path
  | Located
  | { typename: 'List'; children: Expression[] }
  | { typename: 'Concat'; children: Expression[] }
  | { typename: 'Arithmetic'; children: Expression[]; operators: Operator[] }
  | { typename: 'Compare'; left: Expression; operator: Comparison; right: Expression }
  | { typename: 'Or'; left: Expression; right: Expression }
  | { typename: 'And'; left: Expression; right: Expression }
  | { typename: 'Not'; target: Expression }
  | { typename: 'Filtered'; target: Expression; filters: Call[] }
  | ({ typename: 'Test'; target: Path; name: string; negated: boolean; children: Expression[] } & Span)
  | ({ typename: 'FunctionCall' } & Call)
  | ({ typename: 'MacroCall' } & Call);

export interface Body {
  typename: 'NodeList';
  children: Statement[];
}

export interface Macro extends Span {
  typename: 'Macro';
  name: string;
  /** Each parameter's default, if it has one. */
  parameters: Map<string, Value | undefined>;
  body: Body;
}

export type Statement =
  | Body
  | Macro
  | { typename: 'Output'; children: [Located | { typename: 'TemplateData'; value: string }] }
  | { typename: 'If'; cond: Expression; body: Body; else_: Statement | null }
  | { typename: 'For'; key: string | undefined; name: string; items: Expression; body: Body; else_: Body | undefined }
  | { typename: 'Set'; name: string; value: Expression; isGlobal: boolean }
  | { typename: 'FilterBlock'; filter: Call; body: Body }
  | { typename: 'Jump'; keyword: 'break' | 'continue' };

export type Node = Expression | Statement;
export type NodeOf<Name extends Node['typename']> = Extract<Node, { typename: Name }>;

/** The path whose absence `node` makes up for. As in Tera, `default` counts only as the first filter on a path. */
export function defaultedPath(node: Expression): Path | undefined {
  if (node.typename !== 'Filtered' || node.target.typename !== 'Path') return undefined;
  return node.filters[0]!.name === 'default' ? node.target : undefined;
}
