import { setTimeout } from 'node:timers/promises';
import { CapstanError } from '../../../common/errors.ts';
import type { VirtualCommand, VirtualCommandContext } from '../../types.ts';
import { TOO_MUCH_OUTPUT } from '../messages.ts';
import { OUTPUT_BYTES } from '../protocol.ts';

// Stands in for Bashkit's `seq`, which stops at 100,000 lines or 1 MiB without a word.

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

// Stands in for Bashkit's `sleep`, which wakes after a minute at most without a word.

const UNIT_MS = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
const LONGEST_TIMER_MS = 2 ** 31 - 1;

function milliseconds(word: string): number {
  if (/^inf(inity)?$/.test(word)) return Infinity;
  const [, amount, unit = 's'] = /^(\d+\.?\d*|\.\d+)([smhd])?$/.exec(word) ?? [];
  if (amount === undefined) throw new CapstanError(`"${word}" is not a time. Write one such as 0.5, 90 or 2m.`);
  return Number(amount) * UNIT_MS[unit as keyof typeof UNIT_MS];
}

export async function sleep({ args, signal }: Pick<VirtualCommandContext, 'args' | 'signal'>): Promise<string> {
  let left = (args.length > 0 ? args : ['']).reduce((sum, word) => sum + milliseconds(word), 0);
  // A sleep that `timeout` has cut off is not told so, and must not keep the worker alive.
  for (; left > 0; left -= LONGEST_TIMER_MS)
    await setTimeout(Math.min(left, LONGEST_TIMER_MS), null, { signal, ref: false });
  return '';
}

// Stands in for Bashkit's `yes`, which stops at 10,000 lines without a word.

const DEFAULT_LINES = 10_000;
const STOPPED = `capstan: in the virtual sandbox, yes stops at ${DEFAULT_LINES} lines. For another number write it out, as in "yes | head -n 50000".\n`;
/** Each `yes`, with the option and the count of a `head` that it is piped to. */
const USE = /\byes\b(?:[^|;&\n]*\|\s*head\s+-(?:([nc])\s*)?(\d+)\b)?/g;

/**
 * A pipeline's commands run one after another here, so `yes` cannot wait for its reader to stop. It prints as much as
 * the script's `head` asks for, and where that cannot be told, says that it stopped.
 */
export function yesFor(script: string, note: (line: string) => void): VirtualCommand {
  return ({ args }) => {
    const line = `${args.length > 0 ? args.join(' ') : 'y'}\n`;
    const bytes = Buffer.byteLength(line);
    const asked = [...script.matchAll(USE)].map(([, option, count]) =>
      count === undefined ? undefined : Math.ceil(Number(count) / (option === 'c' ? bytes : 1)),
    );
    if (asked.length === 0) asked.push(undefined);
    const lines = Math.max(...asked.map((count) => count ?? DEFAULT_LINES));
    if (lines * bytes > OUTPUT_BYTES) throw new CapstanError(TOO_MUCH_OUTPUT);
    if (asked.includes(undefined)) note(STOPPED);
    return line.repeat(lines);
  };
}
