import { Failure, Unsupported } from '../errors.ts';

// awk's values, and printf.

/** Text from the input, which compares as a number if it looks like one. */
export class Input {
  constructor(readonly text: string) {}
}

/** Undefined is a variable that was never set: both 0 and the empty text. */
export type Value = string | number | Input | undefined;

const NUMBER = /^\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?/;
const WHOLLY_NUMBER = new RegExp(`${NUMBER.source}\\s*$`);

export const isNumeric = (value: Value): boolean =>
  value instanceof Input ? WHOLLY_NUMBER.test(value.text) : typeof value !== 'string';

export const toNumber = (value: Value): number =>
  typeof value === 'number' ? value : Number(NUMBER.exec(toText(value))?.[0] ?? 0);

export function toText(value: Value, numberFormat = '%.6g'): string {
  if (typeof value !== 'number') return value instanceof Input ? value.text : (value ?? '');
  return Number.isInteger(value) ? BigInt(value).toString() : sprintf(numberFormat, [value]);
}

export const isTrue = (value: Value): boolean => (isNumeric(value) ? toNumber(value) !== 0 : toText(value) !== '');

/** C rounds an exact half to the even digit, and JavaScript rounds it up. */
function rounded(write: (digits: number) => string, digits: number): string {
  const [, kept = '', rest = '', exponent = ''] =
    /^(\d+\.\d*?)(\d{25})(e.*)?$/.exec(write(Math.min(digits + 25, 100))) ?? [];
  const stays = /^50*$/.test(rest) && /[02468]\.?$/.test(kept);
  return stays ? kept.replace(/\.$/, '') + exponent : write(digits);
}

function float(value: number, type: string, precision = 6): string {
  if (!Number.isFinite(value)) return Number.isNaN(value) ? 'nan' : 'inf';
  if (type === 'f') return rounded((digits) => value.toFixed(digits), precision);
  if (type === 'e') return rounded((digits) => value.toExponential(digits), precision).replace(/(?<=e[-+])\d$/, '0$&');
  const digits = (precision || 1) - 1;
  const exponent = Number(value.toExponential(digits).split('e')[1]);
  const text = exponent < -4 || exponent > digits ? float(value, 'e', digits) : float(value, 'f', digits - exponent);
  return text.includes('.') ? text.replace(/\.?0*(?=e|$)/, '') : text;
}

const RADIX: Record<string, number> = { d: 10, i: 10, u: 10, o: 8, x: 16 };

export function sprintf(format: string, values: Value[]): string {
  let used = 0;
  const next = (): Value => {
    if (used === values.length) throw new Failure(`not enough arguments for the format "${format}"`);
    return values[used++];
  };
  const amount = (text: string): number => (text === '*' ? toNumber(next()) : Number(text));
  return format.replace(
    /%([-+ 0]*)(\*|\d*)(?:\.(\*|\d*))?l?(.)/gs,
    (whole, flags: string, size: string, places: string | undefined, letter: string) => {
      if (letter === '%') return '%';
      if (!/[diuoxXfeEgGcs]/.test(letter)) throw new Unsupported(`the format ${whole}`);
      const [width, precision, value] = [amount(size), places === undefined ? undefined : amount(places), next()];
      const padded = (text: string): string =>
        flags.includes('-') || width < 0 ? text.padEnd(Math.abs(width)) : text.padStart(width);
      if (letter === 's') return padded(toText(value).slice(0, precision));
      if (letter === 'c')
        return padded(isNumeric(value) ? String.fromCodePoint(toNumber(value)) : toText(value).slice(0, 1));
      const [type, radix] = [letter.toLowerCase(), RADIX[letter.toLowerCase()]];
      const number = radix ? Math.trunc(toNumber(value)) : toNumber(value);
      const magnitude = Math.abs(number);
      const digits =
        radix && Number.isFinite(number)
          ? BigInt(magnitude)
              .toString(radix)
              .padStart(precision ?? 0, '0')
          : float(magnitude, type, precision);
      const sign = number < 0 ? '-' : (/\+/.exec(flags) ?? / /.exec(flags) ?? [''])[0];
      const text =
        sign + (flags.includes('0') && !flags.includes('-') ? digits.padStart(width - sign.length, '0') : digits);
      return padded(type === letter ? text : text.toUpperCase());
    },
  );
}
