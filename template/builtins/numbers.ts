import { own } from '../../common/json.ts';
import { suggest } from '../../common/suggest.ts';
import { TemplateError } from '../errors.ts';
import { checkLength } from '../limits.ts';
import { exactInteger, fitsInteger, fixed, float, integer, toNumber, truncated } from '../numbers.ts';
import { print } from '../print.ts';
import { countCodePoints, trim } from '../text.ts';
import { describe, plain, type Value } from '../values.ts';
import { type Arguments, type Filter, filterOn } from './arguments.ts';

const PREFIXES: Record<number, RegExp> = { 2: /^(0b)+/, 8: /^(0o)+/, 16: /^(0x)+/ };

function parseFloatText(text: string): number | undefined {
  if (/^[+-]?(inf|infinity|nan)$/i.test(text)) return NaN;
  return /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i.test(text) ? Number(text) : undefined;
}

function parseIntegerText(text: string, base: number): bigint | undefined {
  if (!/^[+-]?[\da-z]+$/i.test(text)) return undefined;
  let value = 0n;
  for (const character of text.replace(/^[+-]/, '')) {
    const digit = parseInt(character, base);
    if (Number.isNaN(digit)) return undefined;
    value = value * BigInt(base) + BigInt(text.startsWith('-') ? -digit : digit);
    if (!fitsInteger(value)) return undefined;
  }
  return value;
}

function numberOrText(input: Value, args: Arguments): number | string {
  const value = plain(input);
  if (typeof value === 'number') return value;
  if (typeof value === 'string') return trim(value);
  throw new TemplateError(`The filter "${args.callee}" needs a string or a number, not ${describe(value)}.`);
}

function toInteger(input: Value, args: Arguments): Value {
  const [fallback, base] = [args.read('default', 'an integer', 0), args.read('base', 'an integer from 0', 10)];
  const value = numberOrText(input, args);
  if (typeof value === 'number') return truncated(value);
  if (base < 2 || base > 36) throw new TemplateError(`The argument "base" of "int" must be from 2 to 36, not ${base}.`);
  const text = value.replace(PREFIXES[base] ?? /^/, '');
  const exact = parseIntegerText(text, base);
  if (exact !== undefined) return integer(exact);
  return truncated((text.includes('.') ? parseFloatText(text) : undefined) ?? fallback);
}

function toFloat(input: Value, args: Arguments): Value {
  const fallback = args.read('default', 'a number', 0);
  const value = numberOrText(input, args);
  return float(typeof value === 'number' ? value : (parseFloatText(value) ?? fallback));
}

function abs(input: Value): Value {
  const exact = exactInteger(input);
  if (exact === undefined) return float(Math.abs(toNumber(input, 'The filter "abs"')));
  return integer(exact < 0n ? -exact : exact);
}

const ROUNDINGS: Record<string, (value: number) => number> = {
  common: (value) => Math.sign(value) * Math.round(Math.abs(value)),
  ceil: Math.ceil,
  floor: Math.floor,
};

function round(value: number, args: Arguments): Value {
  const method = args.read('method', 'a string', 'common');
  const rounding = own(ROUNDINGS, method);
  if (!rounding)
    throw new TemplateError(`Unknown rounding method "${method}". ${suggest(method, Object.keys(ROUNDINGS))}`);
  const scale = Number(`1e${args.read('precision', 'an integer', 0)}`);
  return float(rounding(value * scale) / scale);
}

function pluralize(count: number, args: Arguments): string {
  const [singular, plural] = [args.read('singular', 'a string', ''), args.read('plural', 'a string', 's')];
  return Math.abs(count) === 1 ? singular : plural;
}

/** Both kinds of unit step by 1024. */
function fileSize(bytes: number, args: Arguments): string {
  const units = args.read('binary', 'a boolean', false)
    ? ['B', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB', 'EiB']
    : ['B', 'kB', 'MB', 'GB', 'TB', 'PB', 'EB'];
  let [size, unit] = [bytes, 0];
  while (size >= 1024 && unit < units.length - 1) [size, unit] = [size / 1024, unit + 1];
  return `${fixed(size, Number.isInteger(size) ? 0 : 2)} ${units[unit]}`;
}

export const NUMBER_FILTERS: Record<string, Filter> = {
  int: { apply: toInteger },
  float: { apply: toFloat },
  abs: { apply: abs },
  round: filterOn('a number', round),
  pluralize: filterOn('a number', pluralize),
  filesizeformat: filterOn('an integer from 0', fileSize),
};

const SPEC = /^(?:(.)?([<^>]))?(\+)?(#)?(0)?(\d+)?(?:\.(\d{1,2}))?([bfoxX])?$/su;
const RADIXES: Record<string, number> = { b: 2, o: 8, x: 16, X: 16 };

/** Rust's format specification: `[[fill]align][+][#][0][width][.precision][type]`. */
export function format(input: Value, args: Arguments): string {
  const spec = args.read('spec', 'a string');
  const match = SPEC.exec(spec);
  if (!match) {
    throw new TemplateError(`"${spec}" is not a format. Write [[fill]align][+][0][width][.precision], as in ">8.2".`);
  }
  const [, fill = ' ', align, plus = '', alternate, zero, width = '0', precision, type] = match;
  checkLength(Number(width));
  const number = asNumber(input, precision !== undefined || type !== undefined || zero !== undefined);
  if (number === undefined) {
    if (type !== undefined) throw new TemplateError(`The format "${spec}" needs a number, not ${describe(input)}.`);
    return pad(firstCharacters(print(input), precision), Number(width), fill, align ?? '<');
  }
  const text = writeNumber(number, precision, type);
  const prefix =
    (text.startsWith('-') ? '-' : plus) + (alternate && type && type !== 'f' ? `0${type.toLowerCase()}` : '');
  const digits = text.replace('-', '');
  if (zero) return prefix + digits.padStart(Number(width) - prefix.length, '0');
  return pad(prefix + digits, Number(width), fill, align ?? '>');
}

/** A script's output is always text, so text that spells a number counts as one where the format is numeric. */
function asNumber(input: Value, isNumericFormat: boolean): Value | undefined {
  const value = plain(input);
  if (typeof value === 'number') return input;
  const parsed = typeof value === 'string' && isNumericFormat ? parseFloatText(value) : undefined;
  return Number.isFinite(parsed) ? parsed : undefined;
}

function writeNumber(number: Value, precision: string | undefined, type = 'f'): string {
  if (type === 'f') return precision === undefined ? print(number) : fixed(Number(plain(number)), Number(precision));
  const digits = exactInteger(number)?.toString(RADIXES[type]);
  if (digits === undefined)
    throw new TemplateError(`The format type "${type}" needs an integer, not ${describe(number)}.`);
  return type === 'X' ? digits.toUpperCase() : digits;
}

function firstCharacters(text: string, count: string | undefined): string {
  return count === undefined ? text : [...text.slice(0, 2 * Number(count))].slice(0, Number(count)).join('');
}

function pad(text: string, width: number, fill: string, align: string): string {
  const room = Math.max(0, width - countCodePoints(text));
  const before = { '<': 0, '^': Math.floor(room / 2) }[align] ?? room;
  return fill.repeat(before) + text + fill.repeat(room - before);
}
