import type { Call } from '../command.ts';
import { Failure } from '../errors.ts';
import { compareText } from '../files.ts';
import { Matcher, sourceOf } from '../patterns.ts';

/** From the loosest to the tightest. */
const LEVELS = [/^\|$/, /^&$/, /^([<>]=?|[=!]?=)$/, /^[-+]$/, /^[*/%]$/, /^:$/];

const isInteger = (text: string): boolean => /^-?\d+$/.test(text);
const isFalse = (text: string): boolean => /^(-?0+)?$/.test(text);

function match(text: string, pattern: string): string {
  const matcher = new Matcher(`^(?:${sourceOf(pattern, 'basic')})`);
  const [found] = matcher.groups(text);
  return matcher.groupCount > 0 ? (found?.[1] ?? '') : String([...(found?.[0] ?? '')].length);
}

function apply(operator: string, a: string, b: string): string {
  if (operator === '|') return [a, b].find((text) => !isFalse(text)) ?? '0';
  if (operator === '&') return isFalse(a) || isFalse(b) ? '0' : a;
  if (operator === ':') return match(a, b);
  const areIntegers = isInteger(a) && isInteger(b);
  if (/[<>=]/.test(operator)) {
    const order = areIntegers ? Number(BigInt(a) - BigInt(b)) : compareText(a, b);
    const holding = order < 0 ? ['<', '<=', '!='] : order > 0 ? ['>', '>=', '!='] : ['=', '==', '<=', '>='];
    return String(Number(holding.includes(operator)));
  }
  if (!areIntegers) throw new Failure('non-integer argument', 2);
  const [x, y] = [BigInt(a), BigInt(b)];
  if (operator === '+' || operator === '-' || operator === '*')
    return String({ '+': x + y, '-': x - y, '*': x * y }[operator]);
  if (y === 0n) throw new Failure('division by zero', 2);
  return String(operator === '/' ? x / y : x % y);
}

export function expr(call: Call): void {
  const words = call.args.slice(Number(call.args[0] === '--'));
  const fail = (): never => {
    throw new Failure('syntax error', 2);
  };
  function single(): string {
    const word = words.shift() ?? fail();
    if (word === '+') return words.shift() ?? fail();
    if (word === 'length') return String([...single()].length);
    if (word === 'match') return match(single(), single());
    if (word === 'index') {
      const [text, wanted] = [single(), single()];
      return String([...text].findIndex((character) => wanted.includes(character)) + 1);
    }
    if (word === 'substr') {
      const [text, from, count] = [single(), Number(single()), Number(single())];
      return from > 0 && count > 0 ? [...text].slice(from - 1, from - 1 + count).join('') : '';
    }
    if (word !== '(') return word === ')' ? fail() : word;
    const inner = operation(0);
    return words.shift() === ')' ? inner : fail();
  }
  function operation(level: number): string {
    if (level === LEVELS.length) return single();
    let left = operation(level + 1);
    while (LEVELS[level]!.test(words[0] ?? '')) left = apply(words.shift()!, left, operation(level + 1));
    return left;
  }
  const result = operation(0);
  if (words.length > 0) fail();
  call.print(`${result}\n`);
  call.status = Number(isFalse(result));
}
