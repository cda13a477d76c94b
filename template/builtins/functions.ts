import { LimitError, TemplateError } from '../errors.ts';
import { MAX_STEPS } from '../limits.ts';
import type { Value } from '../values.ts';
import type { Arguments, Signature } from './arguments.ts';
import { strftime } from './strftime.ts';

interface TemplateFunction extends Signature {
  apply: (args: Arguments) => Value;
}

function range(args: Arguments): number[] {
  const start = args.read('start', 'an integer from 0', 0);
  const end = args.read('end', 'an integer from 0');
  const step = args.read('step_by', 'an integer from 0', 1);
  if (start > end)
    throw new TemplateError(`range starts at ${start}, after its end at ${end}. To count down, add "| reverse".`);
  if (step === 0) throw new TemplateError('range would never end: step_by must be at least 1.');
  const length = Math.ceil((end - start) / step);
  if (length > MAX_STEPS) {
    throw new LimitError(`This range is too large: the limit is ${MAX_STEPS.toLocaleString('en')} items.`);
  }
  const numbers = new Array<number>(length);
  for (let index = 0; index < length; index++) numbers[index] = start + index * step;
  return numbers;
}

function now(args: Arguments): Value {
  const date = new Date();
  const seconds = Math.floor(date.getTime() / 1000);
  const offset = args.read('utc', 'a boolean', false) ? 0 : -60 * date.getTimezoneOffset();
  if (args.read('timestamp', 'a boolean', false)) return seconds;
  return strftime({ seconds, nanoseconds: date.getMilliseconds() * 1e6, offset }, '%+');
}

function getRandom(args: Arguments): number {
  const [start, end] = [args.read('start', 'an integer', 0), args.read('end', 'an integer')];
  if (start >= end) throw new TemplateError(`get_random needs a start below its end, not ${start} and ${end}.`);
  return start + Math.floor(Math.random() * (end - start));
}

function fail(args: Arguments): never {
  throw new TemplateError(args.read('message', 'a string'));
}

export const FUNCTIONS: Readonly<Record<string, TemplateFunction>> = {
  range: { apply: range, required: ['end'] },
  now: { apply: now },
  get_random: { apply: getRandom, required: ['end'] },
  throw: { apply: fail, required: ['message'] },
};
