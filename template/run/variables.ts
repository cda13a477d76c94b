import nunjucks, { type Frame } from 'nunjucks/src/runtime.js';
import { own } from '../../common/json.ts';
import { suggest } from '../../common/suggest.ts';
import { TemplateError, excerpt } from '../errors.ts';
import { CONTEXT_DUMP } from '../globals.ts';
import { calculate } from '../numbers.ts';
import { encodeJson } from '../print.ts';
import type { Path } from '../syntax/ast.ts';
import { NOT_A_NUMBER, describe, isFields, member, plain, type Fields, type Scope, type Value } from '../values.ts';

/** The names in force at the top level or in one call of a macro. */
export class Variables {
  readonly #outermost: Frame = new nunjucks.Frame();
  /** The frame of the innermost loop's current turn. */
  frame: Frame = this.#outermost;

  constructor(private readonly scope: Scope) {}

  set(name: string, value: Value, isGlobal = false): void {
    (isGlobal ? this.#outermost : this.frame).set(name, value === NOT_A_NUMBER ? plain(value) : value);
  }

  find(path: Path): Value | undefined {
    const value = this.#walk(path);
    if (value !== undefined || !path.difference) return value;
    const terms = this.#subtraction(path);
    return terms && calculate(terms);
  }

  get(path: Path): Value {
    const value = this.find(path);
    if (value === undefined) throw this.#explain(path);
    return value;
  }

  /** A path as arithmetic sees it: one operand, or several where its hyphens are minus signs. */
  terms(path: Path): Value[] {
    return (this.#walk(path) === undefined && this.#subtraction(path)) || [this.get(path)];
  }

  #subtraction({ difference }: Path): Value[] | undefined {
    if (!difference) return undefined;
    const left = this.#walk(difference.left);
    const terms = left === undefined ? this.#subtraction(difference.left) : [left];
    const right = difference.right.typename === 'Path' ? this.#walk(difference.right) : difference.right.value;
    return terms && right !== undefined && typeof plain(terms[0]!) === 'number' ? [...terms, '-', right] : undefined;
  }

  #root(name: string): Value | undefined {
    if (name === CONTEXT_DUMP) return encodeJson(this.#all(), true);
    const local = this.frame.lookup(name);
    return local === undefined ? own(this.scope, name) : local;
  }

  #all(frame: Frame | undefined = this.frame): Fields {
    return { ...(frame.parent ? this.#all(frame.parent) : this.scope), ...frame.variables };
  }

  #walk(path: Path): Value | undefined {
    let value = this.#root(path.root);
    for (const key of path.keys) {
      const name = typeof key === 'object' ? plain(this.find(key) ?? null) : key;
      if (value === undefined || (typeof name !== 'string' && typeof name !== 'number')) return undefined;
      value = member(value, name);
    }
    return value;
  }

  /** Names the first part of `path` that is missing, and what there is in its place. */
  #explain(path: Path): TemplateError {
    let value = this.#root(path.root);
    let walked = path.root;
    if (value === undefined) {
      return new TemplateError(`"${walked}" is undefined. ${suggest(walked, Object.keys(this.#all()))}`);
    }
    for (const key of path.keys) {
      const name = typeof key === 'object' ? plain(this.get(key)) : key;
      if (typeof name !== 'string' && typeof name !== 'number') {
        return new TemplateError(`A key of "${walked}" must be a string or a number, not ${describe(name)}.`);
      }
      const next = member(value, name);
      if (next === undefined) {
        return new TemplateError(
          `"${walked}.${excerpt(String(name))}" is undefined. ${whatIsThere(walked, value, String(name))}`,
        );
      }
      [value, walked] = [next, `${walked}.${name}`];
    }
    return new TemplateError(`"${walked}" is undefined.`);
  }
}

const USE_DEFAULT = 'If that can happen, add "| default(value=…)".';

function whatIsThere(name: string, subject: Value, key: string): string {
  // A step is given only the outputs that it names, so the others are no guide.
  if (name === 'outputs' || name === 'for_each.outputs') return `That step has not run yet. ${USE_DEFAULT}`;
  const value = plain(subject);
  if (isFields(value)) {
    const keys = Object.keys(value);
    return keys.length > 0 ? suggest(key, keys) : `"${name}" is empty. ${USE_DEFAULT}`;
  }
  if (key === 'length') return `Write "${name} | length".`;
  if (Array.isArray(value)) return `"${name}" is an array of length ${value.length}, counted from 0.`;
  const hint =
    typeof value === 'string' && /^\s*[[{]/.test(value) ? ' Parse it with "| json_decode" in a {% set %}.' : '';
  return `"${name}" is ${describe(value)}, which has no fields.${hint}`;
}
