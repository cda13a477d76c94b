import type { Frame } from 'nunjucks/src/runtime.js';
import { TemplateError } from '../errors.ts';
import type { NodeOf } from '../syntax/ast.ts';
import { graphemes } from '../text.ts';
import { describe, isFields, plain, sortedKeys, type Value } from '../values.ts';
import type { Budget } from './budget.ts';
import type { Variables } from './variables.ts';

/** One run of a `for`. Each turn gets a fresh frame, so a `set` lasts for that turn alone. */
export class Loop {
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
