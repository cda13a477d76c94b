// When and whether a workflow goes on as a new execution.
import { CancellationScope, CancelledFailure, workflowInfo } from '@temporalio/workflow';
import type { RunRef } from '../steps/session/types.ts';

/** How many events a history may have. The default is far below the server's limit, and replays in a moment. */
export const historyLimit = (run: RunRef): number => run.historyLimit ?? 3000;

export const historyIsLong = (limit: number): boolean =>
  workflowInfo().historyLength > limit || workflowInfo().continueAsNewSuggested;

/** Call it just before continuing as new: an activity may finish in spite of a cancel, and the new execution would not hear of it. */
export function throwIfCancelled(): void {
  if (CancellationScope.current().consideredCancelled) throw new CancelledFailure('Cancelled.');
}
