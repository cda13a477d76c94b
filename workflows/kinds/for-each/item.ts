// One item of a loop, and the reports of a loop's progress.
import { CancellationScope } from '@temporalio/workflow';
import { itemKey, stepKey } from '../../../common/step-key.ts';
import type { ForEachOutline } from '../../../steps/for_each/open.ts';
import type { StepCall, StepResult } from '../../../steps/session/types.ts';
import type { Hash, ItemProgress, ItemResult, Value } from '../../../store/index.ts';
import { Dispatcher } from '../../dispatcher.ts';
import type { Lane } from '../../lane.ts';
import { whileReporting } from '../../waits.ts';
import { runStep } from '../index.ts';

/** What never changes while a loop runs. */
export interface Loop {
  call: StepCall;
  outline: ForEachOutline;
  /** The prefix of its checkouts' names. */
  pool: string;
}

export interface ItemOrder {
  index: number;
  /** The files to start from. */
  base: Hash;
  /** Which checkout of the pool to use. */
  laneNumber: number;
  isRerun?: boolean;
  /** What the body's steps gave for the previous item of a sequential loop. */
  outputs?: Record<string, Value>;
}

const REPORT_PAUSE_MS = 1000;

export function itemResult(index: number, base: Hash, { ok, reason, output, errors, files }: StepResult): ItemResult {
  return { index, ok, reason, output: output ?? { inline: { reason } }, errors, base, files };
}

/** Runs the body's steps for one item. `finish` is called at once after the last one that ran, with that one's result. */
export async function runBody<T>(
  { call, outline, pool }: Loop,
  lane: Lane,
  { index, base, laneNumber, isRerun, ...order }: ItemOrder,
  finish: (item: ItemResult, last: StepResult) => T,
): Promise<T> {
  const slot = outline.parallel ? { name: `${pool}-${laneNumber}`, donor: call.slot.name } : call.slot;
  const prefix = itemKey(call.key, index, isRerun);
  let outputs = { ...call.loop?.outputs, ...order.outputs };
  let item: ItemResult | undefined;
  let last: StepResult | undefined;

  for (const [position, step] of outline.body.entries()) {
    const address = [...call.address, step.id];
    const site = {
      run: call.run,
      frame: call.frame,
      loop: { list: outline.list, index, outputs },
      slot,
      files: item?.files ?? base,
    };
    const endsItem = position === outline.body.length - 1 ? { base, passesOutputs: !outline.parallel } : undefined;
    last = await runStep(lane, step, {
      ...site,
      key: stepKey(prefix, position + 1, step.id),
      address,
      visit: null,
      endsItem,
    });
    item = itemResult(index, base, last);
    outputs = { ...outputs, [address.join('/')]: item.output };
    if (!last.ok && (last.fatal || !step.continueOnError)) break;
    item = { ...item, ok: true, reason: null, errors: null };
  }
  return finish(outline.parallel ? item! : { ...item!, outputs }, last!);
}

/** Returns once the item's result is in the store. For a success, the activity of its last step has put it there. */
export async function runItem(loop: Loop, lane: Lane, order: ItemOrder): Promise<ItemResult & { fatal?: boolean }> {
  const { item, last } = await runBody(loop, lane, order, (item, last) => ({ item, last }));
  if (last.endedItem) return item;
  const input = { runId: loop.call.run.id, key: itemKey(loop.call.key, order.index, order.isRerun), item };
  const summary = `Store item ${order.index}`;
  const stored = await CancellationScope.nonCancellable(() => lane.dispatcher.call('recordItem', input, { summary }));
  return { ...stored, fatal: last.fatal };
}

/** @param progressOf Gives undefined while another workflow has the counts. */
export function reportingProgress<T>(
  { call }: Loop,
  home: Dispatcher,
  progressOf: () => ItemProgress | undefined,
  fingerprintOf: (progress: ItemProgress) => unknown[],
  work: () => Promise<T>,
): Promise<T> {
  const report = async (): Promise<void> => {
    const progress = progressOf();
    if (!progress) return;
    progress.version++;
    const summary = `Progress: ${progress.succeeded + progress.failed} of ${progress.toRun ?? progress.total}`;
    await new Dispatcher(home.placement).call(
      'reportItems',
      { runId: call.run.id, key: call.key, progress },
      { summary },
    );
  };
  const fingerprint = (): string => (progressOf() ? fingerprintOf(progressOf()!).join() : '');
  return whileReporting({ fingerprint, report, pauseMs: REPORT_PAUSE_MS }, work);
}
