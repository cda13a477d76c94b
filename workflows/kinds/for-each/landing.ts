import type { ItemResult } from '../../../store/index.ts';
import type { Dispatcher } from '../../dispatcher.ts';
import { failureOf, type Lane } from '../../lane.ts';
import { itemResult, runItem } from './item.ts';
import { type FanOut, tally } from './state.ts';

/** After an overlap more are likely, and every offer of items stands in the history: offer few, then more again. */
const OFFER_AFTER_OVERLAP = 4;

function overlapReason(paths: string[]): string {
  const listed = `${paths.slice(0, 5).join(', ')}${paths.length > 5 ? ' and more' : ''}`;
  return `It changed ${listed}, as an earlier item did, and on_overlap is "fail". Use "rerun" or "merge" to land both.`;
}

/** What becomes of an item that overlaps those before it; undefined if it is dropped, as nothing more may run. */
async function settleOverlap(
  fanOut: FanOut,
  lane: Lane,
  item: ItemResult,
  paths: string[],
): Promise<ItemResult | undefined> {
  const { index, base, files } = item;
  fanOut.progress.succeeded--;
  if (fanOut.stopped) return undefined;
  if (fanOut.outline.onOverlap === 'fail') {
    const failure = itemResult(index, base, failureOf(overlapReason(paths), files));
    tally(fanOut, failure);
    return failure;
  }
  const again = await runItem(fanOut, lane, { index, base: fanOut.files, laneNumber: 0, isRerun: true });
  if (again.ok) fanOut.files = again.files;
  return again;
}

/** Lands the changes of parallel items in input order, and gives their results as they stand afterwards. */
export async function landBatch(
  fanOut: FanOut,
  dispatcher: Dispatcher,
  rerunLane: Lane,
  batch: ItemResult[],
): Promise<ItemResult[]> {
  const results = new Map<number, ItemResult | undefined>(batch.map((item) => [item.index, item]));
  const pending = batch.filter(({ ok, base, files }) => ok && files !== base);
  let offerSize = pending.length;
  while (pending.length > 0) {
    const offer = pending.slice(0, offerSize);
    const { files, landed, overlap } = await dispatcher.call(
      'landItems',
      {
        run: fanOut.call.run,
        onto: fanOut.files,
        items: offer.map(({ base, files }) => ({ base, files })),
        merge: fanOut.outline.onOverlap === 'merge',
      },
      { summary: `Land items ${offer[0]!.index} to ${offer.at(-1)!.index}` },
    );
    fanOut.files = files;
    pending.splice(0, landed);
    offerSize = overlap ? OFFER_AFTER_OVERLAP : offerSize * 2;
    if (!overlap) continue;
    const item = pending.shift()!;
    results.set(item.index, await settleOverlap(fanOut, rerunLane, item, overlap));
  }
  return [...results.values()].filter((item) => item !== undefined);
}
