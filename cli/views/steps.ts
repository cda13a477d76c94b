// A run's steps while it is followed.
import type { ItemsProgress, RunProgress, Usage, WaitingRequest } from '../../client/index.ts';
import { dollars } from '../../common/money.ts';
import type { Style } from '../terminal/style.ts';
import { fit, indent, oneLine, visible } from '../terminal/text.ts';
import { between, changes, clock, number, textOf } from './format.ts';

const SPINNER = '⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏';
const BAR_COLUMNS = 24;
const REASON_COLUMNS = 200;

export const spinner = (now: number): string => SPINNER[Math.floor(now / 100) % SPINNER.length]!;

export function visitLine(visit: RunProgress['visits'][number], style: Style): string {
  const step = oneLine(visit.step);
  const facts = [between(visit.started_at, visit.time), changes(visit.shortstat)].filter(Boolean).join(', ');
  const succeeded = visit.outcome === 'success';
  const reason = succeeded ? '' : fit(oneLine(visit.reason ?? ''), REASON_COLUMNS);
  if (!style.terminal) return `${step}: ${succeeded ? 'succeeded' : 'failed'} (${facts})${reason && `: ${reason}`}`;
  const mark = succeeded ? style.green('✓') : style.red('✗');
  return `${mark} ${step}  ${style.dim(facts)}${reason && `  ${style.red(reason)}`}`;
}

export const itemsDone = (items: ItemsProgress): number => items.succeeded + items.failed;

/** `12/40 done, 1 failed`. */
export function itemsCount(items: ItemsProgress, style: Style): string {
  const done = `${number(itemsDone(items))}/${number(items.to_run)} done${items.kept > 0 ? ` (${number(items.kept)} more kept)` : ''}`;
  return items.failed > 0 ? `${done}, ${style.red(`${number(items.failed)} failed`)}` : done;
}

/** The latest items to fail. */
export const failedValues = ({ failed_items, values }: ItemsProgress): string[] =>
  failed_items.flatMap((index) => (values[index] === undefined ? [] : oneLine(values[index])));

/** The count, and `about 30s left` going by the pace so far. */
export function itemsText(items: ItemsProgress, now: number, style: Style): string {
  const done = itemsDone(items);
  if (done === 0 || done >= items.to_run) return itemsCount(items, style);
  const left = ((now - Date.parse(items.since)) / done) * (items.to_run - done);
  return `${itemsCount(items, style)}, about ${clock(Math.max(1000, left))} left`;
}

/** `, $1.20 so far`, to follow a step's progress. Empty for a step that has called no model. */
export function costSoFar(usage: Usage | undefined): string {
  if (!usage?.model_calls) return '';
  return usage.cost_usd === null ? ', cost unknown' : `, ${dollars(usage.cost_usd)} so far`;
}

export function itemsBar(items: ItemsProgress, style: Style): string {
  const columns = Math.min(BAR_COLUMNS, Math.floor(style.width() / 4));
  const share = (part: number): number => (part / Math.max(1, items.to_run)) * columns;
  const failed = Math.ceil(share(items.failed));
  const succeeded = Math.max(0, Math.floor(share(itemsDone(items))) - failed);
  const rest = columns - succeeded - failed;
  return style.green('█'.repeat(succeeded)) + style.red('▓'.repeat(failed)) + style.dim('░'.repeat(rest));
}

/** The step under way, with its latest output. */
export function activeView(
  active: { title: string; since: number; items: ItemsProgress | null; usage?: Usage; output: string[] },
  now: number,
  style: Style,
): string[] {
  const { title, since, items, usage, output } = active;
  return [
    `${style.cyan(spinner(now))} ${style.bold(oneLine(title))}  ${style.dim(clock(now - since) + costSoFar(usage))}`,
    ...(items ? [`  ${itemsBar(items, style)} ${itemsText(items, now, style)}`] : []),
    ...(items?.failed ? [style.red(fit(`  ✗ ${failedValues(items).reverse().join(', ')}`, style.width() - 1))] : []),
    ...output.map((line) => style.dim(`  │ ${fit(line, style.width() - 5)}`)),
  ];
}

/** What a person is asked to approve, in full. */
export function requestView(request: WaitingRequest, style: Style): string[] {
  const left = request.deadline ? `, ${clock(Date.parse(request.deadline) - Date.now())} left` : '';
  const title = `${style.yellow('?')} ${style.bold(oneLine(request.step))} waits for feedback`;
  const message = request.message ? visible(request.message.trimEnd()).split('\n') : [];
  const value = visible(textOf(request.value).trimEnd()).split('\n');
  return [
    `${title} ${style.dim(`(request ${oneLine(request.request)}${left})`)}`,
    ...indent([...message, ...value.map((line) => `${style.dim('│')} ${line}`)]),
  ];
}
