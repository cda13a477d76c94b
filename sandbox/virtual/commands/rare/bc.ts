// bc's expressions and variables, in exact decimals. Bashkit's rounds where bc cuts off.
import { type Call, eachInput, Options } from '../command.ts';
import { Unsupported } from '../errors.ts';

/** `units` / 10 ** `scale`. */
interface Decimal {
  units: bigint;
  scale: number;
}

const MOST_DIGITS = 10_000;
/** From the loosest to the tightest. */
const LEVELS = [/^(\|\|)$/, /^&&$/, /^([<>]=?|[=!]=)$/, /^[-+]$/, /^[*/%]$/, /^\^$/];
/** The functions of `bc -l`, which are right to as many digits as a double has. */
const LIBRARY = new Map(Object.entries({ s: Math.sin, c: Math.cos, a: Math.atan, l: Math.log, e: Math.exp }));

const whole = (value: number | boolean): Decimal => ({ units: BigInt(value), scale: 0 });

function atScale({ units, scale }: Decimal, wanted: number): Decimal {
  if (wanted > MOST_DIGITS) throw new Unsupported(`more than ${MOST_DIGITS} digits`);
  const factor = 10n ** BigInt(Math.abs(wanted - scale));
  return { units: wanted < scale ? units / factor : units * factor, scale: wanted };
}

const decimalOf = (text: string): Decimal => ({
  units: BigInt(text.replace('.', '')),
  scale: text.split('.')[1]?.length ?? 0,
});

function textOf({ units, scale }: Decimal): string {
  if (units === 0n) return '0';
  const digits = String(units < 0n ? -units : units).padStart(scale, '0');
  return (units < 0n ? '-' : '') + (scale > 0 ? `${digits.slice(0, -scale)}.${digits.slice(-scale)}` : digits);
}

const product = (a: Decimal, b: Decimal): Decimal => ({ units: a.units * b.units, scale: a.scale + b.scale });

function apply(operator: string, a: Decimal, b: Decimal, scale: number): Decimal {
  const common = Math.max(a.scale, b.scale);
  const [x, y] = [atScale(a, common).units, atScale(b, common).units];
  switch (operator) {
    case '+':
    case '-':
      return { units: operator === '+' ? x + y : x - y, scale: common };
    case '*':
      return atScale(product(a, b), Math.min(a.scale + b.scale, Math.max(scale, common)));
    case '/':
      if (y === 0n) throw new Unsupported('a division by zero');
      return { units: atScale({ units: x, scale: 0 }, scale).units / y, scale };
    case '%':
      return apply('-', a, product(apply('/', a, b, scale), b), scale);
    case '^': {
      const count = Math.abs(Number(b.units));
      if (b.scale > 0 || count > MOST_DIGITS) throw new Unsupported(`the exponent ${textOf(b)}`);
      const power = { units: a.units ** BigInt(count), scale: a.scale * count };
      if (b.units < 0n) return apply('/', whole(1), power, scale);
      return atScale(power, Math.min(power.scale, Math.max(scale, a.scale)));
    }
    case '&&':
      return whole(x !== 0n && y !== 0n);
    case '||':
      return whole(x !== 0n || y !== 0n);
    default:
      return whole((x < y ? ['<', '<=', '!='] : x > y ? ['>', '>=', '!='] : ['==', '<=', '>=']).includes(operator));
  }
}

function squareRoot(value: Decimal, scale: number): Decimal {
  const square = atScale(value, 2 * scale).units;
  if (square < 0n) throw new Unsupported('the root of a negative number');
  if (square === 10n ** BigInt(2 * scale)) return whole(1);
  let root = square;
  while (root * root > square) root = (root + square / root) / 2n;
  return { units: root, scale };
}

function calculate(text: string, variables: Map<string, Decimal>, hasLibrary: boolean): Decimal {
  const tokens: string[] = text.match(/\d+\.?\d*|\.\d+|[a-z]\w*|[<>=!]=|&&|\|\||--|\+\+|\S/g) ?? [];
  const scale = Number(atScale(variables.get('scale')!, 0).units);
  const refuse = (): never => {
    throw new Unsupported(`"${text}"`);
  };
  function callFunction(name: string, value: Decimal): Decimal {
    if (name === 'sqrt') return squareRoot(value, Math.max(scale, value.scale));
    const result = hasLibrary ? LIBRARY.get(name)?.(Number(textOf(value))) : undefined;
    if (result === undefined || !(Math.max(Math.abs(result), 1) * 10 ** scale < 1e12)) return refuse();
    return atScale(decimalOf(result.toFixed(20)), scale);
  }
  function single(): Decimal {
    const token = tokens.shift() ?? '';
    if (token === '-') return product(whole(-1), single());
    if (/^\.?\d/.test(token)) return decimalOf(token);
    if (token === '(') return [operation(0), tokens.shift() === ')' || refuse()][0] as Decimal;
    if (!/^[a-z]/.test(token)) return refuse();
    return tokens[0] === '(' ? callFunction(token, single()) : (variables.get(token) ?? refuse());
  }
  function operation(level: number): Decimal {
    if (level === LEVELS.length) return single();
    let left = operation(level + 1);
    while (LEVELS[level]!.test(tokens[0] ?? '')) {
      const operator = tokens.shift()!;
      left = apply(operator, left, operation(operator === '^' ? level : level + 1), scale);
    }
    return left;
  }
  const result = operation(0);
  return tokens.length > 0 ? refuse() : result;
}

export function bc(call: Call): void {
  const options = new Options(call.args, 'l|mathlib q|quiet');
  const variables = new Map([['scale', whole(options.has('l') ? 20 : 0)]]);
  let program = '';
  eachInput(call, [...options.operands, '-'], (text) => (program += text));
  if (/[^\n]$/.test(program)) throw new Unsupported('a last line with no end');
  for (const statement of program.replace(/#.*/g, '').split(/[;\n]/)) {
    const [, name, text = ''] = /^\s*(?:([a-z]\w*)\s*=(?!=))?(.*?)\s*$/s.exec(statement)!;
    if (text === 'quit') return;
    if (!name && !text) continue;
    // An assignment binds more tightly than a comparison.
    if (name && (/^[io]base$/.test(name) || /[<>=&|]/.test(text))) throw new Unsupported(`"${statement}"`);
    const value = calculate(text, variables, options.has('l'));
    if (name) variables.set(name, value);
    else call.print(`${textOf(value).replace(/.{68}(?=.)/g, '$&\\\n')}\n`);
  }
}
