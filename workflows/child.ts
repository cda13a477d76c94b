import {
  CancellationScope,
  ChildWorkflowCancellationType,
  executeChild,
  isCancellation,
  uuid4,
} from '@temporalio/workflow';
import { clip } from '../common/clip.ts';
import type { StepCall, StepOutline, StepResult } from '../steps/session/types.ts';
import type { Dispatcher, Placement } from './dispatcher.ts';
import type { Waits } from './waits.ts';

/** What one line of work within a workflow runs its steps with. */
export interface Lane {
  dispatcher: Dispatcher;
  waits: Waits;
}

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

/** Servers on SQL keep a workflow id in 255 characters. */
const LONGEST_ID = 240;

export function titleOf(step: StepOutline, call: StepCall): string {
  return `${step.name ?? step.id}${call.loop ? ` [${call.loop.index}]` : ''}${call.attempt > 1 ? ` (attempt ${call.attempt})` : ''}`;
}

export async function runChild(
  type: string,
  { dispatcher, waits }: Lane,
  step: StepOutline,
  call: StepCall,
): Promise<StepResult> {
  const readableId = `${call.run.id}/${call.key}`;
  const workflowId = readableId.length <= LONGEST_ID ? readableId : uuid4();
  const { result, placement } = await waits.throughChild(workflowId, () =>
    executeChild<(input: ChildInput) => Promise<ChildOutput>>(type, {
      workflowId,
      args: [{ call, step, placement: dispatcher.placement }],
      cancellationType: ChildWorkflowCancellationType.WAIT_CANCELLATION_COMPLETED,
      staticSummary: clip(titleOf(step, call)),
    }),
  );
  dispatcher.placement = placement;
  return result;
}

/** Gives undefined if the time ran out first, once `work` has stopped. */
export async function within<T>(timeoutMs: number | null, work: () => Promise<T>): Promise<T | undefined> {
  if (timeoutMs === null) return work();
  const outer = CancellationScope.current();
  try {
    return await CancellationScope.withTimeout(timeoutMs, work);
  } catch (error) {
    if (isCancellation(error) && !outer.consideredCancelled) return undefined;
    throw error;
  }
}
