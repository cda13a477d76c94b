// The shell's arithmetic, on 64-bit integers. Bash parses it after expansion, so this does too.
import { Failure, Unsupported } from '../commands/errors.ts';
import type { Variables } from './variables.ts';

/** The part of a shell that arithmetic needs. */
interface Scope {
  variables: Variables;
  get(name: string, key?: string): string | undefined;
  assign(name: string, text: string, key?: string): void;
  unbound(name: string): string;
}

type Term = { value(): bigint; store?(value: bigint): bigint };

const TOKEN =
  /[A-Za-z_]\w*(?:\[(?:[^[\]]|\[[^\]]*\])*\])?|\d[\w#@]*|\+\+|--|\*\*|&&|\|\||(?:<<|>>|[-+*/%&|^<>=!])=?|\S/g;
const ASSIGNMENT = /^(<<|>>|[-+*/%&|^])?=$/;
/** From the loosest to the tightest. */
const LEVELS = [',', '=', '?', '||', '&&', '|', '^', '&', '== !=', '< <= > >=', '<< >>', '+ -', '* / %', '**'].map(
  (level) => level.split(' '),
);

const OPERATORS: Record<string, (a: bigint, b: bigint) => bigint | boolean> = {
  ',': (_, b) => b,
  '|': (a, b) => a | b,
  '^': (a, b) => a ^ b,
  '&': (a, b) => a & b,
  '==': (a, b) => a === b,
  '!=': (a, b) => a !== b,
  '<': (a, b) => a < b,
  '<=': (a, b) => a <= b,
  '>': (a, b) => a > b,
  '>=': (a, b) => a >= b,
  '<<': (a, b) => a << (b & 63n),
  '>>': (a, b) => a >> (b & 63n),
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '/': (a, b) => a / b,
  '%': (a, b) => a % b,
  '**': (a, b) => a ** b,
};

const DIGITS = '0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ@_';

/** Undefined if a digit does not fit the base. */
export function integerOf(text: string): bigint | undefined {
  const [, prefix = '', digits = ''] = /^(\d+#|0[xX]|0(?=.))?(.*)$/s.exec(text)!;
  const base = prefix.endsWith('#') ? parseInt(prefix) : ([10, 8, 16][prefix.length] as number);
  const values = [...(base > 36 ? digits : digits.toLowerCase())].map((digit) => DIGITS.indexOf(digit));
  return values.some((value) => value < 0 || value >= base)
    ? undefined
    : values.reduce((sum, digit) => sum * BigInt(base) + BigInt(digit), 0n);
}

/** The key that an expanded subscript names. */
export function keyOf(shell: Scope, name: string, subscript: string): string {
  const value = shell.variables.find(name)?.value ?? [];
  if (value instanceof Map) {
    if (subscript === '') throw new Failure(`${name}[]: bad array subscript`);
    return subscript;
  }
  const index = Number(calculate(shell, subscript));
  if (index >= 2 ** 31) throw new Unsupported(`an index as large as ${index}`);
  return String(index < 0 ? index + (typeof value === 'string' ? 1 : value.length) : index);
}

export function calculate(shell: Scope, text: string, depth = 0): bigint {
  if (/^-?[1-9]\d{0,17}$/.test(text)) return BigInt(text);
  if (/[$`]/.test(text)) throw new Unsupported(`a second expansion in the arithmetic ${text}`);
  const tokens: string[] = text.match(TOKEN) ?? [];
  const fail = (problem: string): never => {
    throw new Failure(`${text.trim()}: ${problem}`);
  };
  const expect = (token: string | undefined): void =>
    void (tokens.shift() === token || fail('syntax error in expression'));
  const store = (term: Term, value: bigint): bigint =>
    term.store?.(value) ?? fail('attempted assignment to non-variable');

  function apply(operator: string, a: bigint, b: bigint): bigint {
    if (b === 0n && '/%'.includes(operator)) fail('division by 0');
    if (b < 0n && operator === '**') fail('exponent less than 0');
    return BigInt.asIntN(64, BigInt(OPERATORS[operator]!(a, b)));
  }

  function variable(token: string): Term {
    const [, name = '', subscript] = /^(\w+)(?:\[(.*)\])?$/s.exec(token)!;
    let key: string | undefined;
    const place = (): string | undefined =>
      (key ??= subscript && keyOf(shell, name, subscript.replace(/^'(.*)'$/, '$1')));
    return {
      value: () => calculate(shell, shell.get(name, place()) ?? (subscript ? '' : shell.unbound(name)), depth + 1),
      store: (value) => (shell.assign(name, String(value), place()), value),
    };
  }

  function single(): Term {
    const token = tokens.shift() ?? '';
    if (token === '(') {
      const inner = operation(0);
      expect(')');
      return inner;
    }
    if (/^(\+\+?|--?|[!~])$/.test(token)) {
      const term = single();
      if (token.length === 2)
        return { value: () => (term.store ? store(term, apply(token[0]!, term.value(), 1n)) : term.value()) };
      return {
        value: () =>
          token === '!' ? BigInt(!term.value()) : token === '~' ? ~term.value() : apply(token, 0n, term.value()),
      };
    }
    if (/^\d/.test(token))
      return { value: () => BigInt.asIntN(64, integerOf(token) ?? fail('value too great for base')) };
    const term = /^\w/.test(token) ? variable(token) : fail('syntax error: operand expected');
    if (tokens[0] !== '++' && tokens[0] !== '--') return term;
    const step = tokens.shift() === '++' ? 1n : -1n;
    return { value: () => store(term, term.value() + step) - step };
  }

  function combine(left: Term, operator: string, level: number): Term {
    // As in `5--3`.
    if (operator === '--' || operator === '++') return combine(left, '+', level);
    const middle = operator === '?' ? operation(0) : undefined;
    if (middle) expect(':');
    const right = operation(middle || level === 1 || operator === '**' ? level : level + 1);
    if (middle) return { value: () => (left.value() ? middle : right).value() };
    if (operator === '=') return { value: () => store(left, right.value()) };
    if (level === 1) return { value: () => store(left, apply(operator.slice(0, -1), left.value(), right.value())) };
    if (operator === '&&') return { value: () => BigInt(!!left.value() && !!right.value()) };
    if (operator === '||') return { value: () => BigInt(!!left.value() || !!right.value()) };
    return { value: () => apply(operator, left.value(), right.value()) };
  }

  function operation(loosest: number): Term {
    for (let left = single(); ;) {
      const next = (tokens[0] ?? '').replace(ASSIGNMENT, '=').replace(/^(--|\+\+)$/, '+');
      const level = LEVELS.findIndex((operators) => operators.includes(next));
      if (level < loosest) return left;
      left = combine(left, tokens.shift()!, level);
    }
  }

  if (tokens.length === 0) return 0n;
  if (depth > 100) fail('expression recursion level exceeded');
  const whole = operation(0);
  expect(undefined);
  return whole.value();
}
