import { CancellationScope, isCancellation } from '@temporalio/workflow';
import type { ItemResult } from '../../../store/index.ts';
import { historyIsLong, historyLimit, type Lane } from '../../lane.ts';
import { runItem } from './item.ts';
import type { FanOut } from './state.ts';

/** As many results as fit one payload. */
const BATCH_ITEMS = 300;

/** Runs the next items, as many as one history has room for. Gives those that finished, in input order. */
export async function runBatch(fanOut: FanOut, lanes: Lane[]): Promise<ItemResult[]> {
  const { call, outline, progress } = fanOut;
  const limit = historyLimit(call.run);
  const end = Math.min(outline.total, progress.started + Math.min(BATCH_ITEMS, Math.floor(limit / 10)));
  const { waits } = lanes[0]!;
  const inFlight = new CancellationScope();
  const results: ItemResult[] = [];
  const faults: unknown[] = [];

  async function work(lane: Lane, laneNumber: number): Promise<void> {
    try {
      while (progress.started < end && !fanOut.stopped && !historyIsLong(limit)) {
        // Parallel items all start from the same files, so what they see does not depend on timing.
        const base = outline.parallel ? call.files : fanOut.files;
        const item = await runItem(fanOut, lane, { index: progress.started++, base, laneNumber });
        results.push(item);
        if (item.ok && !outline.parallel) fanOut.files = item.files;
      }
    } catch (error) {
      if (!(fanOut.stopped && isCancellation(error))) faults.push(error);
    }
    waits.lanes--;
    if (fanOut.stopped || faults.length > 0) inFlight.cancel();
  }

  waits.lanes = lanes.length;
  await inFlight.run(() => Promise.all(lanes.map(work)));
  waits.lanes = 1;
  if (faults.length > 0) throw faults[0];
  return results.sort((a, b) => a.index - b.index);
}
