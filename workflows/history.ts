// When and whether a workflow goes on as a new execution.
import { CancellationScope, CancelledFailure, workflowInfo } from '@temporalio/workflow';

/** Far below the server's limit, and short enough to replay in a moment. */
const LONG_HISTORY_EVENTS = 3000;

export const historyIsLong = (events = LONG_HISTORY_EVENTS): boolean =>
  workflowInfo().historyLength > events || workflowInfo().continueAsNewSuggested;

/** Call it just before continuing as new: an activity may finish in spite of a cancel, and the new execution would not hear of it. */
export function throwIfCancelled(): void {
  if (CancellationScope.current().consideredCancelled) throw new CancelledFailure('Cancelled.');
}
