// Stands in for Bashkit's `sleep`, which wakes after a minute at most without a word.
import { setTimeout } from 'node:timers/promises';
import { CapstanError } from '../../../common/errors.ts';
import type { VirtualCommandContext } from '../../types.ts';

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
