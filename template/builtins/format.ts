import { TemplateError } from '../errors.ts';
import { checkLength } from '../limits.ts';
import { exactInteger, fixed } from '../numbers.ts';
import { print } from '../print.ts';
import { countCodePoints } from '../text.ts';
import { describe, plain, type Value } from '../values.ts';
import type { Arguments } from './arguments.ts';
import { parseFloatText } from './numbers.ts';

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
