import { own, type Json } from '../common/json.ts';
import { TemplateError, excerpt } from './errors.ts';
import { compareText } from './text.ts';

export type Plain = null | boolean | number | string | Value[] | Fields;
export type Value = Plain | Annotated;

export interface Fields {
  [key: string]: Value;
}

/** A value with something more known about it. It acts as `value` wherever that knowledge is not asked for. */
export class Annotated<T extends Plain = Plain> {
  constructor(readonly value: T) {}
}

class Aliased extends Annotated {
  constructor(
    value: Plain,
    readonly aliases: Fields,
  ) {
    super(value);
  }
}

/** What a division by zero gives. It prints as text, is false, and spreads through arithmetic, until a `set` makes it text. */
export const NOT_A_NUMBER = new Annotated('NaN');

/** JSON in which any node may come from `withAliases`. */
export type ScopeValue = Value;
export type Scope = Record<string, ScopeValue>;

/** Acts as `value` everywhere, but a look-up that misses falls back on `aliases`. */
export function withAliases(value: ScopeValue, aliases: Record<string, ScopeValue>): ScopeValue {
  return new Aliased(plain(value), value instanceof Aliased ? { ...aliases, ...value.aliases } : aliases);
}

export function plain(value: Value): Plain {
  return value instanceof Annotated ? value.value : value;
}

export function isFields(value: Plain): value is Fields {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Tera keeps an object's keys in order. */
export function sortedKeys(fields: Fields): string[] {
  return Object.keys(fields).sort(compareText);
}

/** A field or an item. Nothing of JavaScript's, such as `length` or `constructor`, can be reached. */
export function member(target: Value, key: string | number): Value | undefined {
  const value = plain(target);
  const name = String(key);
  let found: Value | undefined;
  if (Array.isArray(value)) found = /^(0|[1-9]\d*)$/.test(name) ? value[Number(name)] : undefined;
  else if (isFields(value)) found = own(value, name);
  return found === undefined && target instanceof Aliased ? own(target.aliases, name) : found;
}

export function follow(start: Value | undefined, keys: readonly (string | number)[]): Value | undefined {
  let value = start;
  for (const key of keys) {
    if (value === undefined) break;
    value = member(value, key);
  }
  return value;
}

export function isTruthy(subject: Value): boolean {
  const value = plain(subject);
  if (Array.isArray(value)) return value.length > 0;
  return isFields(value) ? Object.keys(value).length > 0 : Boolean(value) && subject !== NOT_A_NUMBER;
}

export function areEqual(left: Value, right: Value): boolean {
  const [a, b] = [plain(left), plain(right)];
  if (a === b) return true;
  if (Array.isArray(a)) {
    return Array.isArray(b) && a.length === b.length && a.every((item, index) => areEqual(item, b[index]!));
  }
  if (!isFields(a) || !isFields(b)) return false;
  const keys = Object.keys(a);
  return (
    keys.length === Object.keys(b).length && keys.every((key) => Object.hasOwn(b, key) && areEqual(a[key]!, b[key]!))
  );
}

export function contains(container: Value, item: Value): boolean {
  const [haystack, needle] = [plain(container), plain(item)];
  if (Array.isArray(haystack)) return haystack.some((candidate) => areEqual(candidate, needle));
  if (typeof haystack !== 'string' && !isFields(haystack)) {
    throw new TemplateError(`Only a string, an array or an object can contain something, not ${describe(haystack)}.`);
  }
  if (typeof needle !== 'string') {
    throw new TemplateError(`Only a string can be found in ${describe(haystack)}, not ${describe(needle)}.`);
  }
  return typeof haystack === 'string' ? haystack.includes(needle) : Object.hasOwn(haystack, needle);
}

export function toJson(subject: Value): Json {
  const value = plain(subject);
  if (Array.isArray(value)) return value.map(toJson);
  if (isFields(value)) return Object.fromEntries(Object.entries(value).map(([key, field]) => [key, toJson(field)]));
  return value === 0 ? 0 : value;
}

/** A value as a message names it. */
export function describe(subject: Value): string {
  const value = plain(subject);
  if (value === null) return 'null';
  if (typeof value === 'string') return `the string ${JSON.stringify(excerpt(value, 40))}`;
  if (typeof value === 'object') return Array.isArray(value) ? 'an array' : 'an object';
  return `the ${typeof value} ${value}`;
}
