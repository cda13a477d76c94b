import { own } from '../../common/json.ts';
import { suggest } from '../../common/suggest.ts';
import type { Signature } from '../builtins/arguments.ts';
import { FILTERS } from '../builtins/filters.ts';
import { FUNCTIONS } from '../builtins/functions.ts';
import { TESTS } from '../builtins/tests.ts';
import { RAW_HINT, type Span, type TemplateProblem } from '../errors.ts';
import { CONTEXT_DUMP, GLOBALS } from '../globals.ts';
import { defaultedPath } from '../syntax/ast.ts';
import type { Body, Call, Expression, Macro, NodeOf, Path, Statement } from '../syntax/ast.ts';
import { TRUTHY_ITEMS } from '../syntax/expressions.ts';
import { Locals, provenPaths, staticPath } from './bindings.ts';

/** A use of a name that is not a local. */
export interface Reference extends Span {
  /** As far as it is known without running: `outputs[key]` gives `['outputs']`. */
  path: (string | number)[];
  /** Under `is defined` or `default`, so that it may be missing. */
  guarded: boolean;
}

export interface Analysis {
  references: Reference[];
  problems: TemplateProblem[];
}

const LOOP_FIELDS = ['index', 'index0', 'first', 'last'];

/** Finds what a parsed template refers to, and the faults that show without running it. */
export class Analyzer {
  readonly #found: Analysis = { references: [], problems: [] };
  readonly #macros = new Map<string, Macro>();
  #signatures: Record<string, Signature> | undefined;
  #locals = new Locals();
  /** Paths that an enclosing `is defined` vouches for. */
  #proven: Reference['path'][] = [];

  constructor(private readonly source: string) {}

  analyze(root: Body): Analysis {
    for (const node of root.children) {
      if (node.typename !== 'Macro') continue;
      if (this.#macros.has(node.name)) this.#report(`The macro "${node.name}" is defined twice. Rename one.`, node);
      this.#macros.set(node.name, node);
    }
    this.#statement(root);
    return this.#found;
  }

  #report(message: string, { offset, length }: Span): void {
    this.#found.problems.push({ message, offset, length });
  }

  #statement(node: Statement): void {
    switch (node.typename) {
      case 'NodeList':
        return node.children.forEach((child) => this.#statement(child));
      case 'Output':
        return node.children[0].typename === 'Located' ? this.#output(node.children[0]) : undefined;
      case 'If':
        this.#expression(node.cond);
        this.#given(node.cond, true, () => this.#locals.perhaps(() => this.#statement(node.body)));
        return this.#given(node.cond, false, () =>
          this.#locals.perhaps(() => node.else_ && this.#statement(node.else_)),
        );
      case 'For':
        this.#expression(node.items);
        this.#locals.inLoop(node, () => this.#statement(node.body));
        return this.#locals.perhaps(() => node.else_ && this.#statement(node.else_));
      case 'Set':
        this.#expression(node.value);
        return this.#locals.bind(node.name, node.isGlobal);
      case 'FilterBlock':
        this.#statement(node.body);
        return this.#call('filter', node.filter, FILTERS);
      case 'Macro': {
        const outer = this.#locals;
        this.#locals = new Locals(node.parameters.keys());
        this.#statement(node.body);
        this.#locals = outer;
      }
    }
  }

  /** `${{ github.sha }}` is GitHub's syntax, while `${{ inputs.price }}` is a dollar sign and a value. */
  #output(node: NodeOf<'Located'>): void {
    const { references } = this.#found;
    const first = references.length;
    this.#expression(node);
    const foreign = references.slice(first).find(({ path }) => !GLOBALS.includes(String(path[0])));
    if (!foreign || !this.source.slice(0, node.offset).trimEnd().endsWith('${{')) return;
    references.length = first;
    this.#report(
      `Unknown name "${foreign.path[0]}": "\${{ … }}" looks like GitHub Actions syntax. ${RAW_HINT}`,
      foreign,
    );
  }

  #given(condition: Expression, outcome: boolean, visit: () => void): void {
    const outer = this.#proven;
    this.#proven = [...outer, ...provenPaths(condition, outcome)];
    visit();
    this.#proven = outer;
  }

  #expression(node: Expression): void {
    switch (node.typename) {
      case 'Path':
        return this.#path(node, false);
      case 'Located':
        return this.#expression(node.value);
      case 'Not':
        return this.#expression(node.target);
      case 'List':
      case 'Concat':
      case 'Arithmetic':
        return node.children.forEach((child) => this.#expression(child));
      case 'Compare':
        this.#expression(node.left);
        return this.#expression(node.right);
      case 'And':
      case 'Or':
        this.#expression(node.left);
        return this.#given(node.left, node.typename === 'And', () => this.#expression(node.right));
      case 'Filtered': {
        const defaulted = defaultedPath(node);
        if (defaulted) this.#path(defaulted, true);
        else this.#expression(node.target);
        return node.filters.forEach((filter) => this.#call('filter', filter, FILTERS));
      }
      case 'Test':
        return this.#test(node);
      case 'FunctionCall':
        return this.#call('function', node, FUNCTIONS);
      case 'MacroCall':
        return this.#call('macro', node, this.#macroSignatures());
    }
  }

  #path(node: Path, isGuarded: boolean): void {
    const { root, offset, length } = node;
    const path = staticPath(node);
    const guarded = isGuarded || this.#proven.some((proven) => proven.every((key, index) => path[index] === key));
    const refer = (to: Reference['path']): void =>
      void this.#found.references.push({ path: to, offset, length, guarded });
    const binding = this.#locals.bindingOf(root);
    if (root === CONTEXT_DUMP) ['outputs', 'errors'].forEach((name) => refer([name]));
    else if (binding === undefined) refer(path);
    else if (binding === 'possible' && GLOBALS.includes(root)) refer([root]);
    else if (binding === 'loop' && !guarded && !node.difference && !LOOP_FIELDS.includes(String(path[1]))) {
      const fault = path[1] === undefined ? 'needs a field' : `has no field "${path[1]}"`;
      this.#report(`"loop" ${fault}. ${suggest(String(path[1] ?? ''), LOOP_FIELDS)}`, node);
    }
    for (const key of node.keys) if (typeof key === 'object') this.#path(key, isGuarded);
    for (let part = node; part.difference; part = part.difference.left) {
      if (part.difference.right.typename === 'Path') this.#subtrahend(part.difference.right);
    }
  }

  /** The `outputs.b` of `inputs.a-outputs.b` may be only part of a key, so no more than its global is claimed. */
  #subtrahend(node: Path): void {
    if (GLOBALS.includes(node.root)) this.#path({ ...node, keys: [] }, true);
  }

  #test(node: NodeOf<'Test'>): void {
    this.#path(node.target, node.name === 'defined' || node.name === 'undefined');
    node.children.forEach((child) => this.#expression(child));
    const test = own(TESTS, node.name);
    if (!test) this.#report(`Unknown test "${node.name}". ${suggest(node.name, Object.keys(TESTS))}`, node);
    else if (test.arity !== node.children.length) {
      this.#report(
        `The test "${node.name}" takes ${test.arity === 0 ? 'no arguments' : `one argument: ${node.name}(…)`}.`,
        node,
      );
    }
  }

  #macroSignatures(): Record<string, Signature> {
    const required = ({ parameters }: Macro): string[] =>
      [...parameters.keys()].filter((name) => parameters.get(name) === undefined);
    this.#signatures ??= Object.fromEntries(
      [...this.#macros].map(([name, macro]) => [name, { required: required(macro) }]),
    );
    return this.#signatures;
  }

  #call(kind: string, call: Call, known: Readonly<Record<string, Signature>>): void {
    call.args.forEach((argument) => this.#expression(argument));
    const signature = own(known, call.name);
    if (!signature) return this.#report(this.#unknown(kind, call.name, Object.keys(known)), call);
    if (call.args.has(TRUTHY_ITEMS)) return;
    for (const name of signature.required ?? []) {
      if (call.args.has(name)) continue;
      this.#report(`The ${kind} "${call.name}" needs the argument "${name}". Write ${call.name}(${name}=…).`, call);
    }
  }

  #unknown(kind: string, name: string, known: string[]): string {
    if (kind === 'function' && name === 'get_env') {
      return 'get_env is not available: a template cannot read the environment. Use an input, or $NAME in a script.';
    }
    const isMacro = kind === 'function' && this.#macros.has(name);
    return `Unknown ${kind} "${name}". ${isMacro ? `Call the macro as self::${name}(…).` : suggest(name, known)}`;
  }
}
