// The ways to run a step from a workflow: as an activity, as a child workflow, in a spare checkout.
// Lanes that wake together send their commands in the order that their promises settle. So one more `await` or `.catch`
// between two steps can change that order, and an open loop then no longer replays.
import {
  ApplicationFailure,
  CancellationScope,
  CancelledFailure,
  ChildWorkflowCancellationType,
  ChildWorkflowFailure,
  executeChild,
  getExternalWorkflowHandle,
  isCancellation,
  patched,
  setCurrentDetails,
  upsertMemo,
  uuid4,
  workflowInfo,
} from '@temporalio/workflow';
import { timeoutReason } from '../common/duration.ts';
import { clip } from '../common/protocol.ts';
import type { StepOutline } from '../manifest/graph.ts';
import type { RunRef, StepCall, StepResult } from '../steps/session/types.ts';
import type { RunRecord } from '../store/index.ts';
import type { Dispatcher, Placement } from './dispatcher.ts';
import type { Waits } from './waits.ts';

/** What one line of work within a workflow runs its steps with. */
export interface Lane {
  dispatcher: Dispatcher;
  waits: Waits;
  /**
   * Set in the run's own workflow. After a reset it gives the attempt a key that the earlier execution did not use, so
   * that nothing which that one stored is taken for this one's.
   */
  afterReset?: (call: StepCall) => StepCall;
}

/** Makes one attempt at a step. */
export type Runner = (lane: Lane, step: StepOutline, call: StepCall) => Promise<StepResult>;

/** The argument and the result of every workflow that runs one step for its parent. */
export interface ChildInput {
  call: StepCall;
  step: StepOutline;
  placement: Placement;
}

export interface ChildOutput {
  result: StepResult;
  placement: Placement;
}

export function failureOf(reason: string, files: string): StepResult {
  return { ok: false, reason, output: null, errors: { inline: [{ reason }] }, files };
}

export const inOneActivity: Runner = ({ dispatcher }, step, call) =>
  dispatcher.call('executeStep', call, { summary: titleOf(step, call), timeoutMs: step.timeoutMs });

/** Servers on SQL keep a workflow id in 255 characters. */
const LONGEST_ID = 240;

export const childId = (readable: string): string => (readable.length <= LONGEST_ID ? readable : uuid4());

export function titleOf(step: StepOutline, call: StepCall): string {
  return `${step.name ?? step.id}${call.loop ? ` [${call.loop.index}]` : ''}${call.attempt > 1 ? ` (attempt ${call.attempt})` : ''}`;
}

const STEP_FAILED = 'StepFailed';

/** Ends a step's workflow. It fails if the step did, which is what Temporal's UI shows. */
export function endChild(output: ChildOutput): ChildOutput {
  if (output.result.ok || !patched('fail-with-the-step')) return output;
  throw ApplicationFailure.nonRetryable(output.result.reason, STEP_FAILED, output);
}

function outputOfFailure(error: unknown): ChildOutput {
  const cause = error instanceof ChildWorkflowFailure ? error.cause : undefined;
  if (cause instanceof ApplicationFailure && cause.type === STEP_FAILED) return cause.details![0] as ChildOutput;
  throw error;
}

/** Shows in Temporal's UI which item a step's workflow is for. */
export function showItem({ item }: { item?: string }): void {
  if (item === undefined) return;
  upsertMemo({ item });
  setCurrentDetails(`Item: ${item.replace(/[^\w\s]/g, '\\$&')}`);
}

/**
 * The SDK addresses a child's cancel to its first execution, and the server drops that once the child has continued as
 * new. So a cancel also goes to the workflow id, which stands for the latest. Gives `child` itself.
 */
function cancellingById<T>(workflowId: string, child: Promise<T>): Promise<T> {
  const scope = CancellationScope.current();
  if (!scope.cancellable || scope.consideredCancelled) return child;
  let isOpen = true;
  const close = (): boolean => (isOpen = false);
  child.then(close, close);
  scope.cancelRequested
    .catch(async () => {
      if (isOpen && patched('cancel-the-latest-execution'))
        await CancellationScope.nonCancellable(() => getExternalWorkflowHandle(workflowId).cancel());
    })
    // It fails only for a child that has ended, or never began.
    .catch(() => {});
  return child;
}

async function runChild(
  type: string,
  { dispatcher, waits }: Lane,
  step: StepOutline,
  call: StepCall,
): Promise<StepResult> {
  const workflowId = childId(`${call.run.id}/${call.key}`);
  let output: ChildOutput;
  try {
    output = await waits.throughChild(workflowId, () =>
      cancellingById(
        workflowId,
        executeChild<(input: ChildInput) => Promise<ChildOutput>>(type, {
          workflowId,
          args: [{ call, step, placement: dispatcher.placement }],
          cancellationType: ChildWorkflowCancellationType.WAIT_CANCELLATION_COMPLETED,
          staticSummary: clip(titleOf(step, call)),
        }),
      ),
    );
  } catch (error) {
    output = outputOfFailure(error);
  }
  dispatcher.placement = output.placement;
  return output.result;
}

/** Gives undefined if the time ran out first, once `work` has stopped. */
async function within<T>(timeoutMs: number | null, work: () => Promise<T>): Promise<T | undefined> {
  if (timeoutMs === null) return work();
  const outer = CancellationScope.current();
  try {
    return await CancellationScope.withTimeout(timeoutMs, work);
  } catch (error) {
    if (isCancellation(error) && !outer.consideredCancelled) return undefined;
    throw error;
  }
}

/** Runs the step as a child workflow. One that keeps its own time, as an agent does, gets no time limit here. */
export function inChild(type: string, { keepsOwnTime = false } = {}): Runner {
  return async (lane, step, { record, ...planned }) => {
    const announce = (record: RunRecord): Promise<void> =>
      lane.dispatcher.call(
        'publishRecord',
        { runId: planned.run.id, record },
        { summary: `Start: ${titleOf(step, planned)}` },
      );
    if (record) await announce(record);
    // The start of a child is where people reset a run to.
    const { record: sinceReset, ...call }: StepCall = lane.afterReset?.(planned) ?? planned;
    if (sinceReset) await announce(sinceReset);
    let result = await within(keepsOwnTime ? null : step.timeoutMs, () => runChild(type, lane, step, call));
    if (!result && patched('keep-items-at-time-out'))
      result = await lane.dispatcher.call('closeTimedOut', call, { summary: `Timed out: ${titleOf(step, call)}` });
    return { ...(result ?? failureOf(timeoutReason(step), call.files)), key: call.key };
  };
}

/** Starts the names of some spare checkouts. */
export const newCheckoutPrefix = (): string => `pool-${uuid4().slice(0, 8)}`;

export function removeCheckouts(
  { dispatcher }: Pick<Lane, 'dispatcher'>,
  call: StepCall,
  prefix: string,
): Promise<void> {
  const input = { runId: call.run.id, prefix };
  return CancellationScope.nonCancellable(() =>
    dispatcher.call('removeSlots', input, { summary: 'Remove spare checkouts' }),
  );
}

/** A `read_only` step works in a checkout of its own, so that even its changes to ignored files are dropped. */
export function withReadOnly(runner: Runner): Runner {
  return async (lane, step, call) => {
    if (!step.readOnly) return runner(lane, step, call);
    const slot = { name: newCheckoutPrefix(), donor: call.slot.name };
    try {
      return { ...(await runner(lane, step, { ...call, slot })), files: call.files };
    } finally {
      await removeCheckouts(lane, call, slot.name);
    }
  };
}

/** How many events a history may have. The default is far below the server's limit, and replays in a moment. */
export const historyLimit = (run: RunRef): number => run.historyLimit ?? 3000;

export const historyIsLong = (limit: number): boolean =>
  workflowInfo().historyLength > limit || workflowInfo().continueAsNewSuggested;

/** Call it just before continuing as new: an activity may finish in spite of a cancel, and the new execution would not hear of it. */
export function throwIfCancelled(): void {
  if (CancellationScope.current().consideredCancelled) throw new CancelledFailure('Cancelled.');
}
