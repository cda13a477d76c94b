// Small helpers for the loosely typed values that Liquid passes around.
import { type Context, defaultOperators, Drop, type Liquid, toValue } from 'liquidjs';
import { isObject } from '../../common/json.ts';

export type Fields = Record<string, unknown>;
export type FilterCall = ThisParameterType<
  Extract<Parameters<Liquid['registerFilter']>[1], (...args: never[]) => unknown>
>;
export type TagClass = Parameters<Liquid['registerTag']>[1];
export type Filters = Record<string, (this: FilterCall, input: unknown, ...args: unknown[]) => unknown>;

export const fieldsOf = (value: unknown): Fields => (isObject(value) ? value : {});
export const listOf = (value: unknown): unknown[] => (Array.isArray(value) ? value : []);
export const globalsOf = (context: Context): Fields => fieldsOf(context.globals);

export function textOf(value: unknown): string {
  const plain: unknown = toValue(value);
  return ['string', 'number', 'boolean'].includes(typeof plain) ? String(plain) : '';
}

export const numberOf = (value: unknown): number => Number.parseFloat(textOf(value)) || 0;

/** A filter's `name: value` arguments. */
export function named(args: unknown[]): Fields {
  return Object.fromEntries(args.filter((arg): arg is [string, unknown] => Array.isArray(arg) && arg.length === 2));
}

const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;', "'": '&#39;' };

export const escapeHtml = (text: string): string => text.replace(/[&<>"']/g, (character) => ENTITIES[character]!);

/** An opening tag, without the attributes that are nil or false. */
export function openTag(name: string, attributes: Fields): string {
  const written = Object.entries(attributes)
    .filter(([, value]) => (toValue(value) ?? false) !== false)
    .map(([key, value]) => ` ${key}="${escapeHtml(textOf(value))}"`);
  return `<${name}${written.join('')}>`;
}

export function element(name: string, attributes: Fields, content = ''): string {
  return `${openTag(name, attributes)}${content}</${name}>`;
}

/** An object with fields that also prints, and compares, as one plain value. */
class Printable extends Drop {
  readonly #value: string | number;

  constructor(value: string | number) {
    super();
    this.#value = value;
  }

  override valueOf(): string | number {
    return this.#value;
  }

  toJSON(): string | number {
    return this.#value;
  }
}

export function printing<T extends object>(value: string | number, fields: T): T {
  return Object.assign(new Printable(value), fields);
}

/** Liquid divides whole numbers without a remainder, so it must remember that 2.0 is not one. */
export class Float extends Printable {}

/** Shopify prints a float with its point. */
export const printed = (value: unknown): unknown =>
  value instanceof Float && Number.isInteger(value.valueOf()) ? `${value.valueOf()}.0` : value;

type Comparison = (left: unknown, right: unknown, context: Context) => boolean;

/** A variable that was given `blank`, `empty` or `nil` holds a plain value in Shopify's Liquid, and the keyword in LiquidJS. */
function withPlainValues(operator: '==' | '!='): Comparison {
  const compare = defaultOperators[operator] as Comparison;
  const isKeyword = (value: unknown): boolean => value instanceof Drop && 'equals' in value;
  return (left, right, context) => compare(isKeyword(left) && isKeyword(right) ? toValue(left) : left, right, context);
}

export const OPERATORS = { ...defaultOperators, '==': withPlainValues('=='), '!=': withPlainValues('!=') };
