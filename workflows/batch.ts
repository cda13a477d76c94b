// The parent of runs that start together. It only holds their concurrency: each run outlives it, and is resumed by itself.
import {
  CancellationScope,
  ChildWorkflowCancellationType,
  condition,
  continueAsNew,
  defineSignal,
  getExternalWorkflowHandle,
  isCancellation,
  log,
  ParentClosePolicy,
  patched,
  setHandler,
  startChild,
  workflowInfo,
} from '@temporalio/workflow';
import {
  ANSWERS_SIGNAL,
  BATCH_PREFIX,
  localQueue,
  RESTING_SIGNAL,
  SHARED_QUEUE,
  WORKFLOW_TYPE,
} from '../common/protocol.ts';
import type { BatchRequest, HeldAnswer, Resting } from '../runs/batch.ts';
import { historyIsLong } from './lane.ts';
import { feedbackSignal } from './waits.ts';

const restingSignal = defineSignal<[Resting]>(RESTING_SIGNAL);
const answersSignal = defineSignal<[HeldAnswer[]]>(ANSWERS_SIGNAL);
/** Tells a run that it has a place in the batch of this id, and is to say when it needs that no longer. */
const placeSignal = defineSignal<[string]>('placeInBatch');

/** About 300 runs, which also keeps the children that wait far below Temporal's limit of 2,000. */
const HISTORY_LIMIT = 4000;
const REMINDER_MS = { first: 30_000, most: 900_000 };

async function startRun(
  { id, request }: BatchRequest['runs'][number],
  shared: boolean,
  active: Set<string>,
): Promise<void> {
  const release = (): boolean => active.delete(id);
  active.add(id);
  try {
    const child = await startChild(WORKFLOW_TYPE, {
      workflowId: id,
      workflowIdReusePolicy: 'REJECT_DUPLICATE',
      taskQueue: shared ? SHARED_QUEUE : localQueue(id),
      args: [{ ...request, batch: workflowInfo().workflowId }],
      parentClosePolicy: ParentClosePolicy.ABANDON,
      cancellationType: ChildWorkflowCancellationType.TRY_CANCEL,
    });
    child.result().then(release, release);
  } catch (error) {
    if (isCancellation(error)) throw error;
    log.warn(`Run ${id} could not be started.`, { error });
    release();
  }
}

/** The run may be no child of this execution. One that is terminated tells nobody, but a signal to it then fails. */
async function answerRun({ run, answer }: HeldAnswer, active: Set<string>): Promise<void> {
  const handle = getExternalWorkflowHandle(run);
  active.add(run);
  try {
    await handle.signal(feedbackSignal, answer);
    for (let ms = REMINDER_MS.first; active.has(run); ms = Math.min(ms * 2, REMINDER_MS.most)) {
      await handle.signal(placeSignal, workflowInfo().workflowId);
      await condition(() => !active.has(run), ms, { summary: 'Until the next look at an answered run' });
    }
  } catch {
    active.delete(run);
  }
}

export async function runBatch(batch: BatchRequest): Promise<void> {
  const { concurrency, shared, keepsPlaces } = batch;
  const [runs, answers] = [[...batch.runs], [...(batch.answers ?? [])]];
  const active = new Set<string>();
  const isQueued = (): boolean => runs.length + answers.length > 0;
  // A new execution would not hear of the end of this one's children, so those end first.
  const hasRoom = (): boolean => active.size < concurrency && !historyIsLong(HISTORY_LIMIT);
  setHandler(restingSignal, ({ run, mayKeepPlace }) => void (!(keepsPlaces && mayKeepPlace) && active.delete(run)));
  setHandler(answersSignal, (given) => {
    for (const { run } of given) active.delete(run);
    answers.push(...given);
  });
  for (;;) {
    await condition(() => active.size === 0 || (isQueued() && hasRoom()));
    if (!isQueued()) return;
    if (historyIsLong(HISTORY_LIMIT)) return continueAsNew<typeof runBatch>({ ...batch, runs, answers });
    if (answers.length > 0) void answerRun(answers.shift()!, active);
    else await startRun(runs.shift()!, shared, active);
  }
}

// The run's side. Each workflow has its own copy of this module's state.

/** The batch that gave this run a place with an answer, until the run gives it back. */
let lender: string | undefined;
let isAtRest = false;

export const placeInBatch = (): string | undefined => lender;

export function acceptPlaces(carried: string | undefined, isBlocked: () => boolean): void {
  lender = carried;
  setHandler(placeSignal, (batch) => {
    lender = batch;
    if (isAtRest || isBlocked()) void tellBatch({ mayKeepPlace: !isAtRest });
  });
}

/** Has a run that is about to wait make room in its batch, if it is in one. */
export async function tellBatch({ mayKeepPlace }: Omit<Resting, 'run'>): Promise<void> {
  const { workflowId: run, parent } = workflowInfo();
  const isChild = parent?.workflowId.startsWith(BATCH_PREFIX) && patched('tell-batch');
  const batch = isChild ? parent!.workflowId : lender;
  if (!mayKeepPlace) lender = undefined;
  if (!batch) return;
  // This fails only if the batch has ended, and then no run waits for the room.
  await CancellationScope.nonCancellable(() =>
    getExternalWorkflowHandle(batch).signal(restingSignal, { run, mayKeepPlace }),
  ).catch(() => {});
}

/** For a wait that can last days, and needs no room. */
export function withoutPlace<T>(wait: () => Promise<T>): Promise<T> {
  isAtRest = true;
  void tellBatch({ mayKeepPlace: false });
  const waiting = wait();
  const wake = (): boolean => (isAtRest = false);
  waiting.then(wake, wake);
  return waiting;
}
