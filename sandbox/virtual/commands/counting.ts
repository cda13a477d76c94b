// seq, sleep and yes.
import { OUTPUT_BYTES } from '../protocol.ts';
import type { Call, Command } from './command.ts';
import { Failure, Unsupported } from './errors.ts';

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)$/;

function parse(args: string[]): { operands: string[]; separator: string; pads: boolean } {
  const parsed = { operands: [] as string[], separator: '\n', pads: false };
  const rest = [...args];
  for (let word = rest.shift(); word !== undefined; word = rest.shift()) {
    const joined = /^(?:-s|--separator=)(.*)$/s.exec(word)?.[1];
    if (NUMBER.test(word)) parsed.operands.push(word);
    else if (word === '-w' || word === '--equal-width') parsed.pads = true;
    else if (word === '-s' || word === '--separator') parsed.separator = rest.shift() ?? '';
    else if (joined !== undefined) parsed.separator = joined;
    else if (word !== '--')
      throw word.startsWith('-')
        ? new Unsupported(`the option ${word}`)
        : new Failure(`invalid floating point argument: '${word}'`);
  }
  if (parsed.operands.length === 0 || parsed.operands.length > 3) throw new Failure('missing or extra operand');
  return parsed;
}

const decimalsOf = (number: string): number => number.split('.')[1]?.length ?? 0;

/** In units of the last decimal place, so that steps add up exactly. */
function scaled(number: string, decimals: number): bigint {
  const [whole, fraction = ''] = number.split('.');
  return BigInt(whole!.replace(/^([+-]?)$/, '$10') + fraction.padEnd(decimals, '0'));
}

export function seq(call: Call): void {
  const { operands, separator, pads } = parse(call.args);
  const given = [operands.length > 1 ? operands[0]! : '1', operands.length > 2 ? operands[1]! : '1', operands.at(-1)!];
  const [shown, held] = [given.slice(0, 2), given].map((numbers) => Math.max(...numbers.map(decimalsOf))) as [
    number,
    number,
  ];
  const [first, step, last] = given.map((number) => scaled(number, held)) as [bigint, bigint, bigint];
  if (step === 0n) throw new Failure('the step cannot be 0');

  const write = (value: bigint, width = 0): string => {
    const sign = value < 0n ? '-' : '';
    const digits = String(value < 0n ? -value : value).padStart(held + 1, '0');
    const point = digits.length - held;
    const text = digits.slice(0, point) + (shown > 0 ? `.${digits.slice(point, point + shown)}` : '');
    return sign + text.padStart(width - sign.length, '0');
  };
  if (step > 0n ? first > last : first < last) return;
  const count = Number((last - first) / step) + 1;
  const width = Math.max(write(first).length, write(last).length);
  if (count * (width + separator.length) > OUTPUT_BYTES) throw new Unsupported('more than 32 MiB of output');
  const written = given.filter((_, place) => place !== 1).map((number) => (held === 0 ? number.length : 0));
  const padded = pads ? Math.max(width, ...written) : 0;
  call.print(
    `${Array.from({ length: count }, (_, index) => write(first + BigInt(index) * step, padded)).join(separator)}\n`,
  );
}

const UNIT_MS = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

export function milliseconds(word: string): number {
  if (/^inf(inity)?$/.test(word)) return Infinity;
  const [, amount, unit = 's'] = /^(\d+\.?\d*|\.\d+)([smhd])?$/.exec(word) ?? [];
  if (amount === undefined) throw new Failure(`"${word}" is not a time. Write one such as 0.5, 90 or 2m.`);
  return Number(amount) * UNIT_MS[unit as keyof typeof UNIT_MS];
}

export const sleep: Command = (call) =>
  call.sleep((call.args.length > 0 ? call.args : ['']).reduce((sum, word) => sum + milliseconds(word), 0));

/** Prints without end, until the reader has gone. */
export function printForever(call: Call, more: () => string): void {
  const output = call.open('/dev/stdout');
  if (!output.continueWith) throw new Unsupported('output without end, but to a pipe');
  output.continueWith(more);
  call.status = 141;
}

export const yes: Command = (call) => printForever(call, () => `${call.args.length > 0 ? call.args.join(' ') : 'y'}\n`);
