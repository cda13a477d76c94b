import { continueAsNew } from '@temporalio/workflow';
import type { ItemResult } from '../../../store/index.ts';
import { Dispatcher, UNPLACED } from '../../dispatcher.ts';
import {
  type ChildInput,
  type ChildOutput,
  type Lane,
  removeCheckouts,
  throwIfCancelled,
  titleOf,
} from '../../lane.ts';
import { reportingToParent, whileReporting } from '../../waits.ts';
import { runBatch } from './batch.ts';
import { landBatch } from './landing.ts';
import { type FanOut, startFanOut } from './state.ts';

const REPORT_PAUSE_MS = 1000;

/** One for each item in flight. The first stays with the workspace; where they may spread, the others go to any worker. */
function laneDispatchers({ outline, placements }: FanOut, home: Dispatcher): Dispatcher[] {
  const anywhere = { ...UNPLACED, heartbeatMs: home.placement.worker?.heartbeatMs };
  return Array.from({ length: outline.lanes }, (_, lane) =>
    lane > 0 && outline.spread ? new Dispatcher(placements[lane] ?? anywhere) : home,
  );
}

function runAndLand(fanOut: FanOut, dispatchers: Dispatcher[]): Promise<ItemResult[]> {
  const { call, outline, progress } = fanOut;
  const home = dispatchers[0]!;
  const report = (): Promise<void> => {
    progress.version++;
    const summary = `Progress: ${progress.succeeded + progress.failed} of ${progress.total}`;
    return new Dispatcher(home.placement).call(
      'reportItems',
      { runId: call.run.id, key: call.key, progress },
      { summary },
    );
  };
  const fingerprint = (): string => [progress.started, progress.succeeded, progress.failed].join();
  return reportingToParent((waits) =>
    whileReporting({ fingerprint, report, pauseMs: REPORT_PAUSE_MS }, async () => {
      const lanes = dispatchers.map((dispatcher): Lane => ({ dispatcher, waits }));
      const batch = await runBatch(fanOut, lanes);
      return outline.parallel ? landBatch(fanOut, home, lanes[0]!, batch) : batch;
    }),
  );
}

async function removePool({ call, outline, pool }: FanOut, dispatchers: Dispatcher[]): Promise<void> {
  if (!outline.parallel || outline.total === 0) return;
  const workers = new Map(
    dispatchers.flatMap((dispatcher) =>
      dispatcher.placement.worker ? [[dispatcher.placement.worker.queue, dispatcher]] : [],
    ),
  );
  await Promise.all([...workers.values()].map((dispatcher) => removeCheckouts({ dispatcher }, call, pool)));
}

/** A `for_each` step. Each execution runs and lands one batch of items, which keeps every history short. */
export async function runForEach({
  call,
  step,
  placement,
  fanOut,
}: ChildInput & { fanOut?: FanOut }): Promise<ChildOutput> {
  const home = new Dispatcher(placement);
  const title = titleOf(step, call);
  if (!fanOut) {
    const opened = await home.call('openForEach', call, { summary: `List the items: ${title}` });
    if ('result' in opened) return { result: opened.result, placement: home.placement };
    fanOut = startFanOut(call, opened.outline);
  }

  const dispatchers = laneDispatchers(fanOut, home);
  try {
    const items = await runAndLand(fanOut, dispatchers);
    const summary = `Store ${items.length} results`;
    fanOut.pages = await home.call('recordItems', { previous: fanOut.pages, items }, { summary });
    throwIfCancelled();
  } catch (error) {
    await removePool(fanOut, dispatchers);
    throw error;
  }

  const { pages, files, progress, stopped } = fanOut;
  if (!stopped && progress.started < progress.total) {
    fanOut.placements = dispatchers.map((dispatcher) => dispatcher.placement);
    return continueAsNew<typeof runForEach>({ call, step, placement: home.placement, fanOut });
  }
  progress.version++;
  const input = { call, pages, files, progress, fatal: stopped?.fatal ?? false };
  const [result] = await Promise.all([
    home.call('closeForEach', input, { summary: `Gather: ${title}` }),
    removePool(fanOut, dispatchers),
  ]);
  return { result, placement: home.placement };
}
