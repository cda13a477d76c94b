// A run's loops in brief, for its summary and for the person who is asked to approve it.
import type { ItemCounts, RunListing } from '../../client/index.ts';
import { own } from '../../common/json.ts';
import type { Style } from '../terminal/style.ts';
import { fit, indent, oneLine } from '../terminal/text.ts';
import { count, number } from './format.ts';

const CAUSE_COLUMNS = 200;

/** `108 succeeded (100 kept), 12 of 120 items failed`. */
function countsText({ total, succeeded, kept, failed, pending, dropped }: ItemCounts, style: Style): string {
  if (succeeded === total && kept === 0) return `${count(total, 'item')} succeeded`;
  return [
    failed > 0 && style.red(`${number(failed)} of ${count(total, 'item')} failed`),
    `${failed > 0 ? number(succeeded) : `${number(succeeded)} of ${count(total, 'item')}`} succeeded${kept > 0 ? ` (${number(kept)} kept)` : ''}`,
    pending > 0 && style.yellow(`${number(pending)} pending`),
    dropped > 0 && `${number(dropped)} dropped`,
  ]
    .filter(Boolean)
    .join(', ');
}

const andMore = (shown: number, all: number): string => (all > shown ? ` and ${number(all - shown)} more` : '');

export function loopView(run: RunListing, step: string, style: Style): string[] {
  const [counts, causes = [], reruns] = [run.items[step]!, own(run.failed_items, step), own(run.reruns, step)];
  const others = counts.failed - causes.reduce((sum, cause) => sum + cause.count, 0);
  const failures = causes.flatMap(({ cause, count, values }) => [
    `${style.red('✗')} ${oneLine(values.join(', '))}${andMore(values.length, count)}`,
    `  ${style.dim(fit(oneLine(cause), CAUSE_COLUMNS))}`,
  ]);
  return [
    `${style.bold(oneLine(step))}: ${countsText(counts, style)}`,
    ...indent([
      ...failures,
      ...(others > 0 ? [`${style.red('✗')} ${number(others)} more, for other causes`] : []),
      ...(reruns
        ? [`${count(reruns.items, 'item')} ran twice, after overlapping in ${oneLine(reruns.files.join(', '))}`]
        : []),
    ]),
  ];
}

export const itemsWith = (run: Pick<RunListing, 'items'>, status: 'failed' | 'pending'): number =>
  Object.values(run.items).reduce((sum, counts) => sum + counts[status], 0);

/** `12 items failed: a.js, b.js and 10 more`. Empty if none did. */
export function failedItemsText(run: RunListing): string {
  const failed = itemsWith(run, 'failed');
  const names = Object.values(run.failed_items)
    .flatMap((causes) => causes.flatMap(({ values }) => values))
    .slice(0, 3);
  return failed > 0 ? `${count(failed, 'item')} failed: ${names.join(', ')}${andMore(names.length, failed)}` : '';
}
