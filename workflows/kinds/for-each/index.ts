// A `for_each` step. Parallel items all run, and then land in input order. A sequential loop runs each item as the
// landing comes to it. Each item's result is in the store as it ends, so this workflow holds none of them.
import { continueAsNew } from '@temporalio/workflow';
import { hasItem } from '../../../common/items.ts';
import type { LandedSoFar } from '../../../steps/for_each/work.ts';
import { Dispatcher, type Placement } from '../../dispatcher.ts';
import {
  type ChildInput,
  type ChildOutput,
  endChild,
  historyIsLong,
  historyLimit,
  type Lane,
  newCheckoutPrefix,
  removeCheckouts,
  showItem,
  throwIfCancelled,
  titleOf,
} from '../../lane.ts';
import { reportingToParent } from '../../waits.ts';
import { type FanOut, runBatched, startFanOut } from './batched.ts';
import { type Loop, reportingProgress, runItem } from './item.ts';
import { LoopLanes, progressFingerprint } from './lanes.ts';
import { begin, finish, peek, type Queue, startQueue, takeBack } from './queue.ts';

/** Plain data, so that it carries across continue-as-new. */
interface LoopState extends Omit<Loop, 'call'> {
  queue: Queue;
  landed: LandedSoFar;
  /** The worker of each lane. */
  placements: Placement[];
}

/** Runs the item that the landing has come to, on top of all before it. */
async function runNext(loop: Loop, state: LoopState, lane: Lane, isRerun: boolean): Promise<void> {
  const { queue, landed } = state;
  const { next: index, files: base, outputs } = landed;
  begin(queue, index);
  const item = await runItem(loop, lane, { index, base, outputs, laneNumber: 0, isRerun });
  finish(loop.outline, queue, item);
  state.landed = { ...landed, next: index + 1, files: item.ok ? item.files : base, outputs: item.outputs };
}

/** Gives false when it is time to continue as new. */
async function landAll(loop: Loop, state: LoopState, lane: Lane): Promise<boolean> {
  const { call, outline } = loop;
  const { queue } = state;
  while (state.landed.next < outline.total) {
    if (historyIsLong(historyLimit(call.run))) return false;
    const mayRun = !queue.stop;
    if (!outline.parallel && mayRun && hasItem(outline.todo, state.landed.next)) {
      await runNext(loop, state, lane, false);
      continue;
    }
    const summary = `Land items from ${state.landed.next}`;
    state.landed = await lane.dispatcher.call('landInOrder', { ...state.landed, call, mayRun }, { summary });
    const { next: index, overlap } = state.landed;
    if (!overlap) continue;
    takeBack(outline, queue, index);
    if (overlap === 'failed') finish(outline, queue, { index, ok: false });
    if (overlap === 'rerun' && mayRun) await runNext(loop, state, lane, true);
    else state.landed.next++;
  }
  return true;
}

function runAndLand(loop: Loop, state: LoopState, home: Dispatcher): Promise<boolean> {
  const { outline } = loop;
  const hasItemsToStart = (): boolean => outline.parallel && peek(outline, state.queue) !== undefined;
  let lanes: LoopLanes | undefined;
  const progressOf = (): Queue['progress'] | undefined => (lanes ? lanes.queue : state.queue)?.progress;
  return reportingToParent((waits) =>
    reportingProgress(loop, home, progressOf, progressFingerprint, async () => {
      if (hasItemsToStart()) {
        lanes = new LoopLanes(loop, home, waits, state.placements);
        state.queue = await lanes.run(state.queue);
      }
      return !hasItemsToStart() && landAll(loop, state, { dispatcher: home, waits });
    }),
  );
}

async function removePool({ call, outline, pool }: Loop, home: Dispatcher, placements: Placement[]): Promise<void> {
  if (!outline.parallel || outline.total === 0) return;
  const dispatchers = [
    ...(outline.spread ? placements : []).flatMap((placement) => new Dispatcher(placement ?? home.placement)),
    home,
  ];
  const byWorker = new Map(dispatchers.map((dispatcher) => [dispatcher.placement.worker?.queue, dispatcher]));
  byWorker.delete(undefined);
  await Promise.all([...byWorker.values()].map((dispatcher) => removeCheckouts({ dispatcher }, call, pool)));
}

export async function runForEach(input: ChildInput & { state?: LoopState; fanOut?: FanOut }): Promise<ChildOutput> {
  const { call, step } = input;
  const home = new Dispatcher(input.placement);
  const title = titleOf(step, call);
  if (input.fanOut) return runBatched(input, input.fanOut, home);
  let { state } = input;
  if (!state) {
    const opened = await home.call('openForEach', call, { summary: `List the items: ${title}` });
    if ('result' in opened) return endChild({ result: opened.result, placement: home.placement });
    showItem(opened);
    const { outline } = opened;
    if (outline.todo === undefined) return runBatched(input, startFanOut(call, outline), home);
    const queue = startQueue(outline, new Date().toISOString());
    state = { outline, pool: newCheckoutPrefix(), queue, landed: { files: call.files, next: 0 }, placements: [] };
  }

  const loop = { call, outline: state.outline, pool: state.pool };
  let isDone: boolean;
  try {
    isDone = await runAndLand(loop, state, home);
    throwIfCancelled();
  } catch (error) {
    await removePool(loop, home, state.placements);
    throw error;
  }
  if (!isDone) return continueAsNew<typeof runForEach>({ call, step, placement: home.placement, state });

  const { progress, stop } = state.queue;
  progress.version++;
  const [result] = await Promise.all([
    home.call('closeLoop', { call, files: state.landed.files, progress, stop }, { summary: `Gather: ${title}` }),
    removePool(loop, home, state.placements),
  ]);
  return endChild({ result, placement: home.placement });
}
