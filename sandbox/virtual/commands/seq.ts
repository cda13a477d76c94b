// Stands in for Bashkit's `seq`, which stops at 100,000 lines or 1 MiB without a word.
import { CapstanError } from '../../../common/errors.ts';
import { TOO_MUCH_OUTPUT } from '../messages.ts';
import { OUTPUT_BYTES } from '../protocol.ts';

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)$/;
const USAGE = 'the virtual sandbox has "seq [-w] [-s TEXT] [FIRST [STEP]] LAST". For a format, use printf.';

function parse(args: string[]): { operands: string[]; separator: string; pads: boolean } {
  const parsed = { operands: [] as string[], separator: '\n', pads: false };
  const rest = [...args];
  for (let word = rest.shift(); word !== undefined; word = rest.shift()) {
    const joined = /^(?:-s|--separator=)(.*)$/s.exec(word)?.[1];
    if (NUMBER.test(word)) parsed.operands.push(word);
    else if (word === '-w' || word === '--equal-width') parsed.pads = true;
    else if (word === '-s' || word === '--separator') parsed.separator = rest.shift() ?? '';
    else if (joined !== undefined) parsed.separator = joined;
    else if (word !== '--') throw new CapstanError(`cannot use "${word}": ${USAGE}`);
  }
  if (parsed.operands.length === 0 || parsed.operands.length > 3) throw new CapstanError(USAGE);
  return parsed;
}

const decimalsOf = (number: string): number => number.split('.')[1]?.length ?? 0;

/** In units of the last decimal place, so that steps add up exactly. */
function scaled(number: string, decimals: number): bigint {
  const [whole, fraction = ''] = number.split('.');
  return BigInt(whole!.replace(/^([+-]?)$/, '$10') + fraction.padEnd(decimals, '0'));
}

export function seq({ args }: { args: string[] }): string {
  const { operands, separator, pads } = parse(args);
  const given = [operands.length > 1 ? operands[0]! : '1', operands.length > 2 ? operands[1]! : '1', operands.at(-1)!];
  const [shown, held] = [given.slice(0, 2), given].map((numbers) => Math.max(...numbers.map(decimalsOf))) as [
    number,
    number,
  ];
  const [first, step, last] = given.map((number) => scaled(number, held)) as [bigint, bigint, bigint];
  if (step === 0n) throw new CapstanError('the step cannot be 0.');

  const write = (value: bigint, width = 0): string => {
    const sign = value < 0n ? '-' : '';
    const digits = String(value < 0n ? -value : value).padStart(held + 1, '0');
    const point = digits.length - held;
    const text = digits.slice(0, point) + (shown > 0 ? `.${digits.slice(point, point + shown)}` : '');
    return sign + text.padStart(width - sign.length, '0');
  };
  if (step > 0n ? first > last : first < last) return '';
  const count = Number((last - first) / step) + 1;
  const width = Math.max(write(first).length, write(last).length);
  if (count * (width + separator.length) > OUTPUT_BYTES) throw new CapstanError(TOO_MUCH_OUTPUT);
  const written = given.filter((_, place) => place !== 1).map((number) => (held === 0 ? number.length : 0));
  const padded = pads ? Math.max(width, ...written) : 0;
  return `${Array.from({ length: count }, (_, index) => write(first + BigInt(index) * step, padded)).join(separator)}\n`;
}
