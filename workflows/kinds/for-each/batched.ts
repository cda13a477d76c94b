// A loop as release 0.1 ran it: a batch of items to each execution, and the results stored a batch at a time.
// It is here so that the loops which that release left open can finish. No new loop comes here.
import { CancellationScope, continueAsNew, isCancellation } from '@temporalio/workflow';
import type { ForEachOutline } from '../../../steps/for_each/open.ts';
import type { StepCall } from '../../../steps/session/types.ts';
import type { Hash, ItemProgress, ItemResult, Value } from '../../../store/index.ts';
import { Dispatcher, type Placement, UNPLACED } from '../../dispatcher.ts';
import {
  type ChildInput,
  type ChildOutput,
  failureOf,
  historyIsLong,
  historyLimit,
  type Lane,
  newCheckoutPrefix,
  removeCheckouts,
  throwIfCancelled,
  titleOf,
} from '../../lane.ts';
import { reportingToParent } from '../../waits.ts';
import { type ItemOrder, itemResult, reportingProgress, runBody } from './item.ts';

/** One for each item in flight. The first stays with the workspace; where they may spread, the others go to any worker. */
function laneDispatchers({ outline, placements }: FanOut, home: Dispatcher): Dispatcher[] {
  const anywhere = { ...UNPLACED, heartbeatMs: home.placement.worker?.heartbeatMs };
  return Array.from({ length: outline.lanes }, (_, lane) =>
    lane > 0 && outline.spread ? new Dispatcher(placements[lane] ?? anywhere) : home,
  );
}

function runAndLand(fanOut: FanOut, dispatchers: Dispatcher[]): Promise<ItemResult[]> {
  const home = dispatchers[0]!;
  const fingerprint = ({ started, succeeded, failed }: ItemProgress): number[] => [started, succeeded, failed];
  return reportingToParent((waits) =>
    reportingProgress(
      fanOut,
      home,
      () => fanOut.progress,
      fingerprint,
      async () => {
        const lanes = dispatchers.map((dispatcher): Lane => ({ dispatcher, waits }));
        const batch = await runBatch(fanOut, lanes);
        return fanOut.outline.parallel ? landBatch(fanOut, home, lanes[0]!, batch) : batch;
      },
    ),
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

export async function runBatched({ call, step }: ChildInput, fanOut: FanOut, home: Dispatcher): Promise<ChildOutput> {
  const title = titleOf(step, call);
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
    return continueAsNew({ call, step, placement: home.placement, fanOut });
  }
  progress.version++;
  const input = { call, pages, files, progress, fatal: stopped?.fatal ?? false };
  const [result] = await Promise.all([
    home.call('closeForEach', input, { summary: `Gather: ${title}` }),
    removePool(fanOut, dispatchers),
  ]);
  return { result, placement: home.placement };
}

/** A `for_each` under way. Plain data, so that it carries across continue-as-new. */
export interface FanOut {
  call: StepCall;
  outline: ForEachOutline;
  /** With every item so far landed. */
  files: Hash;
  /** The results of earlier batches. */
  pages: Hash | null;
  progress: ItemProgress;
  /** What the body's steps gave for the previous item of a sequential loop. */
  previousOutputs: Record<string, Value>;
  /** The prefix of its checkouts' names. */
  pool: string;
  /** The worker of each lane, when they spread. */
  placements: Placement[];
  /** Set by a failure after which no more items may run. */
  stopped: { fatal: boolean } | null;
}

const LISTED_FAILURES = 1000;

export function startFanOut(call: StepCall, outline: ForEachOutline): FanOut {
  const { list, total } = outline;
  const counts = { started: 0, running: [], succeeded: 0, failed: 0, failedItems: [] };
  const progress: ItemProgress = { format: 1, version: 0, list, total, ...counts, since: new Date().toISOString() };
  return {
    call,
    outline,
    files: call.files,
    pages: null,
    progress,
    previousOutputs: {},
    pool: newCheckoutPrefix(),
    placements: [],
    stopped: null,
  };
}

/** Counts a finished item, and stops the fan-out if its failure calls for that. */
function tally(fanOut: FanOut, { index, ok }: ItemResult, fatal = false): void {
  const { progress, outline } = fanOut;
  progress[ok ? 'succeeded' : 'failed']++;
  if (ok) return;
  if (progress.failedItems.length < LISTED_FAILURES) progress.failedItems.push(index);
  if (fatal || !outline.keepGoing) fanOut.stopped = { fatal: fatal || (fanOut.stopped?.fatal ?? false) };
}

/** Runs the body's steps for one item, and counts it. To await the body here would put its lane behind the others in a replay. */
function runItem(fanOut: FanOut, lane: Lane, order: ItemOrder): Promise<ItemResult> {
  const { progress, previousOutputs } = fanOut;
  const leave = (): void => void (progress.running = progress.running.filter((index) => index !== order.index));
  progress.running.push(order.index);
  const body = runBody(fanOut, lane, { ...order, outputs: previousOutputs }, ({ outputs = {}, ...result }, last) => {
    leave();
    fanOut.previousOutputs = outputs;
    tally(fanOut, result, last.fatal);
    return result;
  });
  body.catch(leave);
  return body;
}

/** As many results as fit one payload. */
const BATCH_ITEMS = 300;

/** Runs the next items, as many as one history has room for. Gives those that finished, in input order. */
async function runBatch(fanOut: FanOut, lanes: Lane[]): Promise<ItemResult[]> {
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
async function landBatch(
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
