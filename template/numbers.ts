// Tera has 64-bit integers and floats. A JavaScript number stands for either, annotated where it would lose something.
import { TemplateError } from './errors.ts';
import { Annotated, NOT_A_NUMBER, describe, plain, type Value } from './values.ts';

export type Operator = '+' | '-' | '*' | '/' | '%';

/** A float with no fraction: `3.0` in JSON, though it prints as `3`. */
class WholeFloat extends Annotated<number> {}

class LongInteger extends Annotated<number> {
  constructor(readonly exact: bigint) {
    super(Number(exact));
  }
}

export function float(value: number): Value {
  if (!Number.isFinite(value)) return null;
  return Number.isInteger(value) ? new WholeFloat(value) : value;
}

export function fitsInteger(value: bigint): boolean {
  return BigInt.asIntN(64, value) === value;
}

export function integer(value: bigint): Value {
  return Number.isSafeInteger(Number(value)) ? Number(value) : new LongInteger(value);
}

/** Drops the fraction, and stops at the ends of the 64-bit range. */
export function truncated(value: number): Value {
  if (Math.abs(value) < 2 ** 63) return integer(BigInt(Math.trunc(value)));
  return integer(value > 0 ? 2n ** 63n - 1n : -(2n ** 63n));
}

/** The value if it is an integer, and undefined for a float or anything else. */
export function exactInteger(value: Value): bigint | undefined {
  if (value instanceof LongInteger) return value.exact;
  const number = plain(value);
  return !(value instanceof WholeFloat) && Number.isSafeInteger(number) ? BigInt(number as number) : undefined;
}

export function toNumber(subject: Value, purpose: string): number {
  const value = plain(subject);
  if (typeof value === 'number') return value;
  const hint = typeof value === 'string' ? ' Convert it with "| int" or "| float", or join text with "~".' : '';
  throw new TemplateError(`${purpose} needs a number, not ${describe(value)}.${hint}`);
}

/** A number as it prints: never with an exponent. */
export function printNumber(subject: Value): string {
  if (subject instanceof LongInteger) return String(subject.exact);
  const value = plain(subject) as number;
  if (subject instanceof WholeFloat && Object.is(value, -0)) return '-0';
  const [, sign, first, rest = '', exponent] = /^(-?)(\d)(?:\.(\d+))?e(.+)$/.exec(String(value)) ?? [];
  if (exponent === undefined) return String(value);
  const [digits, power] = [first! + rest, Number(exponent)];
  return sign! + (power < 0 ? `0.${'0'.repeat(-power - 1)}${digits}` : digits.padEnd(power + 1, '0'));
}

/** A number as JSON and `~` write it. */
export function encodeNumber(subject: Value): string {
  if (subject instanceof LongInteger) return String(subject.exact);
  const value = plain(subject) as number;
  if (value !== 0 && (Math.abs(value) < 1e-5 || Math.abs(value) > 2 ** 64)) return value.toExponential();
  if (!(subject instanceof WholeFloat)) return JSON.stringify(value);
  return Math.abs(value) < 1e16 ? `${printNumber(subject)}.0` : value.toExponential();
}

/** `toFixed` as Rust does it: an exact half goes to the even digit. */
export function fixed(value: number, places: number): string {
  if (Math.abs(value) >= 1e21) return `${BigInt(value)}${places > 0 ? '.' : ''}${'0'.repeat(places)}`;
  const exact = value.toFixed(100);
  const cut = exact.length - 100 + places;
  const down = exact.slice(0, cut).replace(/\.$/, '');
  return /^50*$/.test(exact.slice(cut)) && /[02468]$/.test(down) ? down : value.toFixed(places);
}

const ON_FLOATS: Record<Operator, (a: number, b: number) => number> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '/': (a, b) => a / b,
  '%': (a, b) => a % b,
};

const ON_INTEGERS: Record<Exclude<Operator, '/'>, (a: bigint, b: bigint) => bigint> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '%': (a, b) => a % b,
};

function apply(left: Value, operator: Operator, right: Value): Value {
  if (left === NOT_A_NUMBER || right === NOT_A_NUMBER) return NOT_A_NUMBER;
  const result = ON_FLOATS[operator](toNumber(left, `"${operator}"`), toNumber(right, `"${operator}"`));
  if (operator === '/' && !Number.isFinite(result)) return NOT_A_NUMBER;
  if (operator === '/') return Number.isInteger(result) ? truncated(result) : result;
  const [a, b] = [exactInteger(left), exactInteger(right)];
  if (a === undefined || b === undefined) return float(result) ?? NOT_A_NUMBER;
  if (operator === '%' && b === 0n) throw new TemplateError('There is no remainder of a division by zero.');
  const exact = ON_INTEGERS[operator](a, b);
  if (!fitsInteger(exact)) throw new TemplateError(`${a} ${operator} ${b} does not fit in a 64-bit integer.`);
  return integer(exact);
}

/** Works out operands and operators that alternate, products before sums. */
export function calculate(terms: Value[]): Value {
  let sum: { total: Value; operator: Operator } | undefined;
  let product: Value = terms[0]!;
  const total = (): Value => (sum ? apply(sum.total, sum.operator, product) : product);
  for (let index = 1; index < terms.length; index += 2) {
    const [operator, operand] = [terms[index] as Operator, terms[index + 1]!];
    if (operator === '+' || operator === '-') [sum, product] = [{ total: total(), operator }, operand];
    else product = apply(product, operator, operand);
  }
  return total();
}
