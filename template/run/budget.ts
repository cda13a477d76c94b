import { LimitError } from '../errors.ts';
import { MAX_STEPS } from '../limits.ts';
import { plain, type Scope, type Value } from '../values.ts';

/** Work is counted in characters, and an item counts as several. */
const ITEM_COST = 4;
/** About the memory that an item takes, beside its text. */
const ITEM_WEIGHT = 64;
const BASE_WORK = 2 ** 29;
/** How many times over a template may read its data, beyond the base. */
const PASSES = 32;

/** Stops a runaway template by counting, so that the outcome does not depend on the machine's speed. */
export class Budget {
  #steps = 0;
  #work = 0;
  #allowance: number | undefined;
  readonly #weights = new WeakMap<object, number>();

  constructor(private readonly scope: Scope) {}

  step(count = 1): void {
    if ((this.#steps += count) <= MAX_STEPS) return;
    throw new LimitError(
      `The template takes too many steps: the limit is ${MAX_STEPS.toLocaleString('en')} loop iterations and calls. Do this work in a run step.`,
    );
  }

  /** Charges for one pass over a string's characters or an array's items. */
  read(subject: Value): void {
    const value = plain(subject);
    if (typeof value === 'string') this.spend(value.length);
    else if (Array.isArray(value)) this.spend(value.length * ITEM_COST);
  }

  spend(work: number): void {
    if ((this.#work += work) <= BASE_WORK) return;
    this.#allowance ??= BASE_WORK + PASSES * this.weigh(this.scope);
    if (this.#work <= this.#allowance) return;
    throw new LimitError(
      'The template is past the limit on how much data it may process. Look for a value that grows in a loop, or do this work in a run step.',
    );
  }

  /** Roughly a value's size if nothing in it were shared. It stays quick when `[a, a]` has been nested many times. */
  weigh(subject: Value): number {
    const value = plain(subject);
    if (typeof value === 'string') return value.length;
    if (typeof value !== 'object' || value === null) return 0;
    let weight = this.#weights.get(value);
    if (weight === undefined) {
      weight = 0;
      for (const item of Array.isArray(value) ? value : Object.values(value)) weight += ITEM_WEIGHT + this.weigh(item);
      this.#weights.set(value, weight);
    }
    return weight;
  }
}
