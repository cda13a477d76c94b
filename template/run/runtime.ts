import type { Frame } from 'nunjucks/src/runtime.js';
import { Arguments } from '../builtins/arguments.ts';
import { FILTERS } from '../builtins/filters.ts';
import { FUNCTIONS } from '../builtins/functions.ts';
import { TESTS } from '../builtins/tests.ts';
import { LimitError, type Span, TemplateError } from '../errors.ts';
import { checkLength, MAX_MACRO_DEPTH } from '../limits.ts';
import { calculate, encodeNumber, printNumber, toNumber } from '../numbers.ts';
import { Output, traceFilter } from '../shell/pieces.ts';
import type { Call, Comparison, Expression, Macro, NodeOf, Path } from '../syntax/ast.ts';
import { graphemes } from '../text.ts';
import {
  areEqual,
  contains,
  describe,
  isFields,
  isTruthy,
  plain,
  type Scope,
  sortedKeys,
  type Value,
} from '../values.ts';
import { Budget } from './budget.ts';
import { Variables } from './variables.ts';

/** Steps that a thrown error is worth. */
const ERROR_COST = 50;

/** The state of one rendering, and everything that compiled code calls. */
export class Runtime {
  /** The expression being worked out. */
  at: Span | undefined;
  output: Output;
  variables: Variables;
  readonly #budget: Budget;
  readonly #macros = new Map<string, { macro: Macro; body: () => void }>();
  #macroDepth = 0;

  /** `isShell` keeps track of which text is the author's code and which is a value. */
  constructor(
    private readonly scope: Scope,
    private readonly isShell: boolean,
  ) {
    this.output = new Output(isShell);
    this.variables = new Variables(scope);
    this.#budget = new Budget(scope);
  }

  text(code: string): void {
    this.#budget.step(this.output.addCode(code));
  }

  print(value: Value, isWord: boolean): void {
    this.#budget.step(this.output.addValue(value, isWord));
  }

  capture(body: () => void): Value {
    const outer = this.output;
    this.output = new Output(this.isShell);
    try {
      body();
      return this.output.toValue();
    } finally {
      this.output = outer;
    }
  }

  loop(node: NodeOf<'For'>, items: Value): Loop {
    return new Loop(node, items, this.variables, this.#budget);
  }

  find(path: Path): Value | undefined {
    return this.variables.find(path);
  }

  /** Like `find`, but null counts as missing. */
  findPresent(path: Path): Value | undefined {
    const value = this.find(path);
    return value === undefined || plain(value) === null ? undefined : value;
  }

  isTrue(value: Value | undefined): boolean {
    return value !== undefined && isTruthy(value);
  }

  /** Whether `evaluate` gives a true value without failing. */
  holds(evaluate: () => Value): boolean {
    try {
      return isTruthy(evaluate());
    } catch (error) {
      if (!(error instanceof TemplateError) || error instanceof LimitError) throw error;
      this.#budget.step(ERROR_COST);
      return false;
    }
  }

  list(items: Value[]): Value {
    checkLength(this.#budget.weigh(items));
    return items;
  }

  concat(nodes: Expression[], values: Value[]): Value {
    const joined = new Output(this.isShell);
    values.forEach((value, index) => {
      const type = typeof plain(value);
      if (type !== 'string' && type !== 'number') {
        throw new TemplateError(
          `"~" joins strings and numbers, not ${describe(value)}. Convert it with "| as_str" first.`,
        );
      }
      const write = nodes[index]!.typename === 'Literal' ? printNumber : encodeNumber;
      this.#budget.step(joined.addValue(type === 'number' ? write(value) : value, false));
    });
    return joined.toValue();
  }

  calculate(terms: Value[]): Value {
    return calculate(terms);
  }

  compare(left: Value, operator: Comparison, right: Value): boolean {
    if (operator === 'in' || operator === 'not in') {
      this.#budget.read(right);
      return contains(right, left) === (operator === 'in');
    }
    if (operator === '==' || operator === '!=') {
      // In Tera a number and a value of another type are neither equal nor unequal.
      if ((typeof plain(left) === 'number') !== (typeof plain(right) === 'number')) return false;
      this.#budget.spend(Math.min(this.#budget.weigh(left), this.#budget.weigh(right)));
      return areEqual(left, right) === (operator === '==');
    }
    const [a, b] = [toNumber(left, `"${operator}"`), toNumber(right, `"${operator}"`)];
    return a === b ? operator.endsWith('=') : a < b === operator.startsWith('<');
  }

  filter(input: Value, call: Call, values: Value[]): Value {
    const filter = FILTERS[call.name]!;
    const args = new Arguments(call, values);
    this.#budget.step(filter.steps);
    if (!filter.isLookUp || typeof plain(input) === 'string') this.#budget.read(input);
    const result = filter.apply(input, args);
    if (!filter.isLookUp) this.#budget.read(result);
    return this.isShell ? traceFilter(call, input, result, (text) => filter.apply(text, args)) : result;
  }

  test(node: NodeOf<'Test'>, [argument = null]: Value[]): boolean {
    const isDefined = this.find(node.target) !== undefined;
    const { apply, arity, steps } = TESTS[node.name]!;
    if (!apply) return (isDefined === (node.name === 'defined')) !== node.negated;
    const value = this.variables.get(node.target);
    this.#budget.step(steps);
    if (arity > 0) this.#budget.read(value);
    return apply(value, argument) !== node.negated;
  }

  callFunction(call: Call, values: Value[]): Value {
    const result = FUNCTIONS[call.name]!.apply(new Arguments(call, values));
    this.#budget.step();
    this.#budget.read(result);
    return result;
  }

  define(macro: Macro, body: () => void): void {
    this.#macros.set(macro.name, { macro, body });
  }

  /** A macro sees its arguments and the globals, and none of its caller's locals. */
  callMacro(call: Call, values: Value[]): Value {
    if (this.#macroDepth === MAX_MACRO_DEPTH) {
      throw new LimitError(
        `Macro recursion is too deep: the limit is ${MAX_MACRO_DEPTH} calls. Give "${call.name}" a way to stop.`,
      );
    }
    this.#budget.step(2);
    const { macro, body } = this.#macros.get(call.name)!;
    const args = new Arguments(call, values);
    const { at, variables } = this;
    this.variables = new Variables(this.scope);
    for (const [name, fallback] of macro.parameters)
      this.variables.set(name, args.has(name) ? args.get(name) : fallback!);
    this.#macroDepth++;
    try {
      const result = this.capture(body);
      this.at = at;
      return result;
    } finally {
      this.#macroDepth--;
      this.variables = variables;
    }
  }
}

/** One run of a `for`. Each turn gets a fresh frame, so a `set` lasts for that turn alone. */
class Loop {
  readonly isEmpty: boolean;
  readonly #outer: Frame;
  readonly #keys: string[] = [];
  readonly #items: Value[] = [];
  #index = 0;

  constructor(
    private readonly node: NodeOf<'For'>,
    subject: Value,
    private readonly variables: Variables,
    private readonly budget: Budget,
  ) {
    const value = plain(subject);
    if (isFields(value)) {
      if (node.key === undefined)
        throw new TemplateError('A loop over an object needs two names: {% for key, value in … %}.');
      this.#keys = sortedKeys(value);
      this.#items = this.#keys.map((key) => value[key]!);
      budget.step(this.#keys.length);
    } else if (node.key !== undefined) {
      throw new TemplateError(`A loop with a key and a value needs an object, not ${describe(value)}.`);
    } else if (Array.isArray(value)) {
      this.#items = value;
    } else if (typeof value === 'string') {
      budget.step(value.length);
      this.#items = [...graphemes(value)];
    } else {
      throw new TemplateError(`A loop needs an array, an object or a string, not ${describe(value)}.`);
    }
    this.isEmpty = this.#items.length === 0;
    this.#outer = variables.frame;
  }

  next(): boolean {
    const index = this.#index++;
    if (index >= this.#items.length) return false;
    this.budget.step();
    const frame = (this.variables.frame = this.#outer.push());
    frame.variables.loop = {
      index: index + 1,
      index0: index,
      first: index === 0,
      last: index === this.#items.length - 1,
    };
    frame.variables[this.node.name] = this.#items[index]!;
    if (this.node.key !== undefined) frame.variables[this.node.key] = this.#keys[index]!;
    return true;
  }

  end(): void {
    this.variables.frame = this.#outer;
  }
}
