import { contains, isFields, plain, type Value } from '../values.ts';
import { expectKind } from './arguments.ts';
import { isMatch } from './regex.ts';

interface Test {
  arity: 0 | 1;
  /** Absent for the two tests that ask whether there is a value at all. */
  apply?: (value: Value, argument: Value) => boolean;
  /** What one use counts for against the limit on steps, if more than one. */
  steps?: number;
}

const number = (value: Value, test: string): number => expectKind('a number', value, `The test "${test}"`);

function onStrings(name: string, test: (text: string, argument: string) => boolean): Test {
  const string = (value: Value): string => expectKind('a string', value, `The test "${name}"`);
  return { arity: 1, apply: (value, argument) => test(string(value), string(argument)) };
}

export const TESTS: Readonly<Record<string, Test>> = {
  defined: { arity: 0 },
  undefined: { arity: 0 },
  string: { arity: 0, apply: (value) => typeof plain(value) === 'string' },
  number: { arity: 0, apply: (value) => typeof plain(value) === 'number' },
  object: { arity: 0, apply: (value) => isFields(plain(value)) },
  iterable: { arity: 0, apply: (value) => Array.isArray(plain(value)) || isFields(plain(value)) },
  odd: { arity: 0, apply: (value) => number(value, 'odd') % 2 !== 0 },
  even: { arity: 0, apply: (value) => number(value, 'even') % 2 === 0 },
  divisibleby: { arity: 1, apply: (value, by) => number(value, 'divisibleby') % number(by, 'divisibleby') === 0 },
  containing: { arity: 1, apply: contains },
  starting_with: onStrings('starting_with', (text, prefix) => text.startsWith(prefix)),
  ending_with: onStrings('ending_with', (text, suffix) => text.endsWith(suffix)),
  matching: { ...onStrings('matching', isMatch), steps: 20 },
};
