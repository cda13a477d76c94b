// `test`, `[` and `[[`.
import type { TestExpression, Word } from 'unbash';
import { Failure, Unsupported } from '../commands/errors.ts';
import { compareText } from '../commands/files.ts';
import { Matcher, sourceOf, wildcard } from '../commands/patterns.ts';
import type { Stat } from '../commands/store.ts';
import { calculate } from './arithmetic.ts';
import type { Shell } from './shell.ts';
import { entriesOf } from './variables.ts';
import { patternOf, textOf } from './words.ts';

const FILE_TESTS: Record<string, (stat: Stat) => boolean> = {
  '-e': () => true,
  '-f': ({ fileType }) => fileType === 'file',
  '-d': ({ fileType }) => fileType === 'directory',
  '-s': ({ size, fileType }) => size > 0 || fileType === 'directory',
  '-p': ({ fileType }) => fileType === 'fifo',
  '-b': () => false,
  '-c': () => false,
  '-S': () => false,
  '-r': ({ mode }) => (mode & 0o400) > 0,
  '-w': ({ mode }) => (mode & 0o200) > 0,
  '-x': ({ mode }) => (mode & 0o111) > 0,
};
const UNARY = /^-[a-hknoprstuvwxzGLNORS]$/;
const BINARY = /^(==?|!=|[<>]|-(eq|ne|lt|le|gt|ge|nt|ot|ef))$/;

function unary(shell: Shell, operator: string, operand: string): boolean {
  if (operator === '-z' || operator === '-n') return (operand === '') === (operator === '-z');
  if (operator === '-t') return false;
  if (operator === '-o') return shell.options.has(operand);
  if (/^-[bcp]$/.test(operator) && operand.startsWith('/dev/'))
    throw new Unsupported(`the test ${operator} ${operand}`);
  const array = operator === '-v' && /^(\w+)\[[@*]\]$/.exec(operand)?.[1];
  if (array) return entriesOf(shell.variables.find(array)?.value).length > 0;
  if (operator === '-v') return shell.get(...shell.placeOf(operand)) !== undefined;
  if (operator === '-L' || operator === '-h') return shell.files.stat(operand, false)?.fileType === 'symlink';
  if (!FILE_TESTS[operator]) throw new Unsupported(`the test ${operator}`);
  const stat = shell.files.stat(operand);
  return stat !== undefined && FILE_TESTS[operator](stat);
}

function binary(
  { files }: Shell,
  left: string,
  operator: string,
  right: string,
  integer: (text: string) => bigint,
): boolean {
  if (operator === '<' || operator === '>') return compareText(left, right) === (operator === '<' ? -1 : 1);
  if (operator.endsWith('=')) return (left === right) !== (operator === '!=');
  if (operator === '-ef') return files.stat(left) !== undefined && files.resolve(left) === files.resolve(right);
  const [a = 0, b = 0] = [left, right].map((text) =>
    /^-[no]t$/.test(operator) ? (files.stat(text)?.modified ?? -1) : integer(text),
  );
  return (a < b ? ['-lt', '-le', '-ne', '-ot'] : a > b ? ['-gt', '-ge', '-ne', '-nt'] : ['-eq', '-le', '-ge']).includes(
    operator,
  );
}

function integerOf(text: string): bigint {
  if (!/^\s*[-+]?\d+[ \t]*$/.test(text)) throw new Failure(`${text}: integer expression expected`, 2);
  return BigInt(text);
}

/** POSIX decides by the number of words, up to four. */
export function test(shell: Shell, words: string[]): boolean {
  const [first = '', second = '', third = ''] = words;
  if (words.length <= 1) return first !== '';
  if (words.length === 3 && BINARY.test(second)) return binary(shell, first, second, third, integerOf);
  if (words.length === 2 && UNARY.test(first)) return unary(shell, first, second);
  if (first === '!' && words.length <= 4) return !test(shell, words.slice(1));
  for (const joiner of words.length > 2 ? ['-o', '-a'] : []) {
    let depth = 0;
    const at = words.findIndex(
      (word, place) => (depth += Number(word === '(') - Number(word === ')')) === 0 && place > 0 && word === joiner,
    );
    if (at < 0) continue;
    const [left, right] = [test(shell, words.slice(0, at)), test(shell, words.slice(at + 1))];
    return joiner === '-o' ? left || right : left && right;
  }
  if (first === '!') return !test(shell, words.slice(1));
  if (first === '(' && words.at(-1) === ')') return test(shell, words.slice(1, -1));
  if (words.length > 3) throw new Failure('too many arguments', 2);
  throw new Failure(
    words.length === 2 ? `${first}: unary operator expected` : `${second}: binary operator expected`,
    2,
  );
}

const flagsOf = (shell: Shell): string => (shell.options.has('nocasematch') ? 'i' : '');

/** @param isExtended Extended patterns count, as they always do in `[[ ]]`. */
export async function fits(
  shell: Shell,
  text: string,
  pattern: Word,
  isExtended = shell.options.has('extglob'),
): Promise<boolean> {
  return wildcard(await patternOf(shell, pattern), flagsOf(shell), isExtended).test(text);
}

export async function holds(shell: Shell, node: TestExpression): Promise<boolean> {
  if (node.type === 'TestGroup') return holds(shell, node.expression);
  if (node.type === 'TestNot') return (await holds(shell, node.operand)) === (node.negations.length % 2 === 0);
  if (node.type === 'TestUnary') return unary(shell, node.operator, await textOf(shell, node.operand));
  if (node.type === 'TestLogical') {
    const decisive = node.operator === '||';
    for (const operand of node.operands) if ((await holds(shell, operand)) === decisive) return decisive;
    return !decisive;
  }
  const left = await textOf(shell, node.left);
  if (node.operator.endsWith('=')) return (await fits(shell, left, node.right, true)) !== (node.operator === '!=');
  if (node.operator !== '=~')
    return binary(shell, left, node.operator, await textOf(shell, node.right), (text) => calculate(shell, text));
  let pattern = await patternOf(shell, node.right);
  // Inside brackets, a quoted character gets no backslash.
  if (!/\$[\w{(]/.test(node.right.text))
    pattern = pattern.replace(/\\.|\[(\[:\w+:\]|\\.|[^\]])*\]/g, (part) =>
      part[0] === '[' ? part.replace(/\\(.)/g, '$1') : part,
    );
  const [found] = new Matcher(sourceOf(pattern, 'strict'), flagsOf(shell)).groups(left);
  shell.variables.put(
    'BASH_REMATCH',
    [...(found ?? [])].map((text) => text ?? ''),
  );
  return found !== undefined;
}
