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
import { BATCH_PREFIX, localQueue, RESTING_SIGNAL, SHARED_QUEUE, WORKFLOW_TYPE } from '../common/protocol.ts';
import type { BatchRequest, Resting } from '../runs/batch.ts';
import { historyIsLong } from './lane.ts';

const restingSignal = defineSignal<[Resting]>(RESTING_SIGNAL);

/** About 300 runs, which also keeps the children that wait far below Temporal's limit of 2,000. */
const HISTORY_LIMIT = 4000;

export async function runBatch(batch: BatchRequest): Promise<void> {
  const { runs, concurrency, shared, keepsPlaces } = batch;
  const active = new Set<string>();
  setHandler(restingSignal, ({ run, mayKeepPlace }) => void (!(keepsPlaces && mayKeepPlace) && active.delete(run)));
  for (const [at, { id, request }] of runs.entries()) {
    if (historyIsLong(HISTORY_LIMIT)) {
      // A new execution would not hear of the end of this one's children.
      await condition(() => active.size === 0);
      return continueAsNew<typeof runBatch>({ ...batch, runs: runs.slice(at) });
    }
    await condition(() => active.size < concurrency);
    active.add(id);
    const release = (): boolean => active.delete(id);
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
  await condition(() => active.size === 0);
}

/** Has a run that is about to wait make room in its batch, if it is in one. */
export function tellBatch({ mayKeepPlace }: Omit<Resting, 'run'>): void {
  const { workflowId: run, parent } = workflowInfo();
  if (!parent?.workflowId.startsWith(BATCH_PREFIX) || !patched('tell-batch')) return;
  // This fails only if the batch has ended, and then no run waits for the room.
  CancellationScope.nonCancellable(() =>
    getExternalWorkflowHandle(parent.workflowId).signal(restingSignal, { run, mayKeepPlace }),
  ).catch(() => {});
}
