import { TemplateError } from '../errors.ts';
import type { Call } from '../syntax/ast.ts';
import { describe, isFields, plain, type Fields, type Plain, type Value } from '../values.ts';

export interface Signature {
  /** Arguments that a call must give, which validation checks. */
  required?: string[];
}

export interface Filter extends Signature {
  apply: (input: Value, args: Arguments) => Value;
  /** Takes no longer on a large array than on a small one. */
  isLookUp?: boolean;
  /** What one call counts for against the limit on steps, if more than one. */
  steps?: number;
}

interface Kinds {
  'a string': string;
  'a number': number;
  'an integer': number;
  'an integer from 0': number;
  'a boolean': boolean;
  'an array': Value[];
  'an object': Fields;
}

const IS_KIND: Record<keyof Kinds, (value: Plain) => boolean> = {
  'a string': (value) => typeof value === 'string',
  'a number': (value) => typeof value === 'number',
  'an integer': Number.isInteger,
  'an integer from 0': (value) => Number.isInteger(value) && (value as number) >= 0,
  'a boolean': (value) => typeof value === 'boolean',
  'an array': Array.isArray,
  'an object': isFields,
};

/** `subject` names what needs the value, as the start of a sentence. */
export function expectKind<K extends keyof Kinds>(kind: K, given: Value, subject: string): Kinds[K] {
  const value = plain(given);
  if (IS_KIND[kind](value)) return value as Kinds[K];
  throw new TemplateError(`${subject} needs ${kind}, not ${describe(value)}.${conversionHint(kind, value)}`);
}

function conversionHint(kind: keyof Kinds, value: Plain): string {
  if (kind === 'a string') return ' Convert it with "| as_str".';
  if (typeof value !== 'string' || kind === 'a boolean') return '';
  if (kind === 'an array' || kind === 'an object') return ' Convert it with "| split(pat=…)" or "| json_decode".';
  return ' Convert it with "| int" or "| float".';
}

/** A filter that takes one kind of input. */
export function filterOn<K extends keyof Kinds>(
  kind: K,
  apply: (input: Kinds[K], args: Arguments) => Value,
  traits: Omit<Filter, 'apply'> = {},
): Filter {
  return { ...traits, apply: (input, args) => apply(expectKind(kind, input, `The filter "${args.callee}"`), args) };
}

/** The arguments of one call, read by name and kind. */
export class Arguments {
  readonly callee: string;

  constructor(
    private readonly call: Call,
    private readonly values: Value[],
  ) {
    this.callee = call.name;
  }

  has(name: string): boolean {
    return this.call.args.has(name);
  }

  /** Null if the argument was not given. */
  get(name: string): Value {
    return this.values[[...this.call.args.keys()].indexOf(name)] ?? null;
  }

  read<K extends keyof Kinds>(name: string, kind: K, fallback?: Kinds[K]): Kinds[K] {
    if (!this.has(name) && fallback !== undefined) return fallback;
    return expectKind(kind, this.get(name), `The argument "${name}" of "${this.callee}"`);
  }

  /** A string in which `\n` and `\t` are escapes. Tera allows that for patterns and separators alone. */
  separator(name: string): string {
    return this.read(name, 'a string', '').replaceAll('\\n', '\n').replaceAll('\\t', '\t');
  }
}
