import { TemplateError } from '../errors.ts';
import { checkItems, checkLength } from '../limits.ts';
import { encodeJson, print } from '../print.ts';
import { TRUTHY_ITEMS } from '../syntax/expressions.ts';
import { compareText } from '../text.ts';
import { areEqual, describe, follow, isTruthy, plain, type Plain, type Value } from '../values.ts';
import { filterOn, type Arguments, type Filter } from './arguments.ts';

/** Reads `attribute`, such as `meta.size` or `labels["a.b"]`, from an item. With none, the item itself. */
function attributeReader(args: Arguments): (item: Value) => Value | undefined {
  const parts = args.read('attribute', 'a string', '').matchAll(/"([^"]*)"|'([^']*)'|[^.[\]]+/g);
  const keys = Array.from(parts, ([bare, double, single]) => double ?? single ?? bare);
  return (item) => follow(item, keys);
}

function requiredKey(key: Value | undefined, args: Arguments): Plain {
  if (key !== undefined) return plain(key);
  throw new TemplateError(`The filter "${args.callee}" found an item with no "${args.read('attribute', 'a string')}".`);
}

function kindOf(value: Plain): string {
  if (value === null) return 'null';
  return Array.isArray(value) ? 'array' : typeof value;
}

function checkComparable(key: Plain, first: Plain, kinds: string[], args: Arguments): void {
  if (kindOf(key) !== kindOf(first)) {
    throw new TemplateError(`The filter "${args.callee}" cannot compare ${describe(first)} with ${describe(key)}.`);
  }
  if (kinds.includes(kindOf(key))) return;
  const hint = kindOf(key) === 'object' ? ' Name a field with attribute="…".' : '';
  throw new TemplateError(`The filter "${args.callee}" cannot compare ${describe(key)}.${hint}`);
}

/** Arrays are ordered by their length. */
function sort(items: Value[], args: Arguments): Value[] {
  const read = attributeReader(args);
  const keys = items.map((item) => requiredKey(read(item), args));
  const ranked = keys.map((key, index) => {
    checkComparable(key, keys[0]!, ['string', 'number', 'boolean', 'array'], args);
    return { item: items[index]!, rank: typeof key === 'string' ? key : Number(Array.isArray(key) ? key.length : key) };
  });
  ranked.sort(({ rank: a }, { rank: b }) => (typeof a === 'string' ? compareText(a, String(b)) : a - Number(b)));
  return ranked.map(({ item }) => item);
}

function unique(items: Value[], args: Arguments): Value[] {
  if (items.length === 0) return items;
  const read = attributeReader(args);
  const isCaseSensitive = args.read('case_sensitive', 'a boolean', false);
  const first = requiredKey(read(items[0]!), args);
  const seen = new Set<Plain>();
  return items.filter((item) => {
    const found = read(item);
    if (found === undefined) return false;
    const key = plain(found);
    checkComparable(key, first, ['string', 'number', 'boolean'], args);
    if (typeof key === 'number' && !Number.isInteger(key)) {
      throw new TemplateError(`The filter "unique" cannot compare fractions such as ${key}.`);
    }
    return seen.size < seen.add(typeof key === 'string' && !isCaseSensitive ? key.toLowerCase() : key).size;
  });
}

function groupBy(items: Value[], args: Arguments): Value {
  const read = attributeReader(args);
  const groups = new Map<string, Value[]>();
  for (const item of items) {
    const found = read(item) ?? null;
    const key = plain(found);
    if (key === null) continue;
    const name = typeof key === 'string' ? key : encodeJson(found);
    if (!groups.get(name)?.push(item)) groups.set(name, [item]);
  }
  return Object.fromEntries(groups);
}

function filter(items: Value[], args: Arguments): Value[] {
  const read = attributeReader(args);
  const wanted = plain(args.get('value'));
  return items.filter((item) => {
    const found = plain(read(item) ?? null);
    if (args.has(TRUTHY_ITEMS)) return isTruthy(found);
    return wanted === null ? found !== null : areEqual(found, wanted);
  });
}

function map(items: Value[], args: Arguments): Value[] {
  const read = attributeReader(args);
  return items.map((item) => read(item) ?? null).filter((found) => plain(found) !== null);
}

function slice(items: Value[], args: Arguments): Value[] {
  const position = (name: string, fallback: number): number => {
    const given = args.read(name, 'a number', fallback);
    return given >= 0 ? given : Math.max(0, items.length + given);
  };
  return items.slice(position('start', 0), position('end', items.length));
}

function concat(items: Value[], args: Arguments): Value[] {
  const more = plain(args.get('with'));
  const added = Array.isArray(more) ? more : [args.get('with')];
  checkItems(items.length + added.length);
  return items.concat(added);
}

function join(items: Value[], args: Arguments): string {
  const separator = args.separator('sep');
  let length = 0;
  const parts = items.map((item) => {
    const text = print(item);
    checkLength((length += text.length + separator.length));
    return text;
  });
  return parts.join(separator);
}

/** An item that is not there is the empty string. */
function itemAt(items: Value[], index: number): Value {
  const item = items.at(index);
  return item === undefined ? '' : item;
}

export const ARRAY_FILTERS: Record<string, Filter> = {
  first: filterOn('an array', (items) => itemAt(items, 0), { isLookUp: true }),
  last: filterOn('an array', (items) => itemAt(items, -1), { isLookUp: true }),
  nth: filterOn('an array', (items, args) => itemAt(items, args.read('n', 'an integer from 0')), {
    required: ['n'],
    isLookUp: true,
  }),
  join: filterOn('an array', join),
  sort: filterOn('an array', sort),
  unique: filterOn('an array', unique),
  slice: filterOn('an array', slice),
  concat: filterOn('an array', concat, { required: ['with'] }),
  group_by: filterOn('an array', groupBy, { required: ['attribute'] }),
  filter: filterOn('an array', filter, { required: ['attribute'] }),
  map: filterOn('an array', map, { required: ['attribute'] }),
};
