// Which item of a loop starts next, and when no more may. Pure.
import { hasItem } from '../../../common/items.ts';
import type { ForEachOutline } from '../../../steps/for_each/open.ts';
import type { Stop } from '../../../steps/for_each/work.ts';
import type { ItemProgress } from '../../../store/index.ts';

/** Plain data, so that it can pass from one workflow to another. Only one has it at a time. */
export interface Queue {
  progress: ItemProgress;
  stop: Stop | null;
}

export interface ItemEnd {
  index: number;
  ok: boolean;
  fatal?: boolean;
}

const LISTED_FAILURES = 1000;

export function startQueue({ list, total, toRun, kept }: ForEachOutline, since: string): Queue {
  const counts = { started: 0, running: [], succeeded: 0, failed: 0, failedItems: [] };
  return { progress: { format: 1, version: 0, list, total, toRun, kept, ...counts, since }, stop: null };
}

/** The item that would start next, if any may. */
export function peek({ todo, total }: ForEachOutline, { progress, stop }: Queue): number | undefined {
  for (let index = progress.started; index < total && !stop; index++) if (hasItem(todo, index)) return index;
  return undefined;
}

export function begin({ progress }: Queue, index: number): void {
  progress.started = Math.max(progress.started, index + 1);
  progress.running.push(index);
}

/** Takes back an item's success, as it could not land. One that was kept now counts among those to run. */
export function takeBack({ todo }: ForEachOutline, { progress }: Queue, index: number): void {
  if (hasItem(todo, index)) progress.succeeded--;
  else [progress.kept, progress.toRun] = [progress.kept! - 1, progress.toRun! + 1];
}

/** Counts an item that has ended, and stops the loop if its failure calls for that. */
export function finish({ keepGoing, maxFailures }: ForEachOutline, queue: Queue, { index, ok, fatal }: ItemEnd): void {
  const { progress } = queue;
  progress.running = progress.running.filter((other) => other !== index);
  progress[ok ? 'succeeded' : 'failed']++;
  if (ok) return;
  if (progress.failedItems.length < LISTED_FAILURES) progress.failedItems.push(index);
  if (fatal) queue.stop = 'fatal failure';
  else if (!keepGoing) queue.stop ??= 'failure';
  else if (progress.failed >= (maxFailures ?? Infinity)) queue.stop ??= 'too many failures';
}
