import { messageOf } from '../../common/errors.ts';
import type { Json } from '../../common/json.ts';
import { suggest } from '../../common/suggest.ts';
import { TemplateError } from '../errors.ts';
import { checkItems } from '../limits.ts';
import { encodeJson, print } from '../print.ts';
import { quoteWord } from '../shell/pieces.ts';
import { countCodePoints } from '../text.ts';
import { describe, isFields, member, plain, type Value } from '../values.ts';
import { type Arguments, expectKind, type Filter, filterOn } from './arguments.ts';
import { ARRAY_FILTERS } from './arrays.ts';
import { date } from './date.ts';
import { format, NUMBER_FILTERS } from './numbers.ts';
import { ESCAPING_FILTERS, STRING_FILTERS } from './strings.ts';

function length(input: Value): number {
  const value = plain(input);
  if (typeof value === 'string') return countCodePoints(value);
  if (Array.isArray(value)) return value.length;
  if (isFields(value)) return Object.keys(value).length;
  throw new TemplateError(`The filter "length" needs a string, an array or an object, not ${describe(value)}.`);
}

function reverse(input: Value): Value {
  const value = plain(input);
  if (Array.isArray(value)) return value.toReversed();
  if (typeof value !== 'string') {
    throw new TemplateError(`The filter "reverse" needs a string or an array, not ${describe(value)}.`);
  }
  checkItems(value.length);
  return [...value].reverse().join('');
}

function get(input: Value, args: Arguments): Value {
  const fields = expectKind('an object', input, 'The filter "get"');
  const key = args.read('key', 'a string');
  const found = member(input, key);
  if (found !== undefined) return found;
  if (args.has('default')) return args.get('default');
  throw new TemplateError(`The filter "get" found no key "${key}". ${suggest(key, Object.keys(fields))}`);
}

function decodeJson(text: string): Json {
  try {
    return JSON.parse(text.replace(/^\ufeff/, '')) as Json;
  } catch (error) {
    throw new TemplateError(`The filter "json_decode" needs JSON, not ${describe(text)}: ${messageOf(error)}.`);
  }
}

export const FILTERS: Readonly<Record<string, Filter>> = {
  ...STRING_FILTERS,
  ...ESCAPING_FILTERS,
  ...ARRAY_FILTERS,
  ...NUMBER_FILTERS,
  date: { apply: date, steps: 20 },
  format: { apply: format, required: ['spec'] },
  length: { apply: length, isLookUp: true },
  reverse: { apply: reverse },
  get: { apply: get, required: ['key'], isLookUp: true },
  as_str: { apply: print },
  json_encode: { apply: (input, args) => encodeJson(input, plain(args.get('pretty')) === true) },
  json_decode: filterOn('a string', decodeJson),
  quote: { apply: (input) => quoteWord(print(input)) },
  // These two act through their place in an expression: see the compiler and `traceFilter`.
  default: { apply: (input) => input, required: ['value'] },
  safe: { apply: (input) => input, isLookUp: true },
};
