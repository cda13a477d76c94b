import {
  ApplicationFailure,
  CancelledFailure,
  continueAsNew,
  defineQuery,
  isCancellation,
  rootCause,
  setHandler,
  workflowInfo,
} from '@temporalio/workflow';
import { STATUS_QUERY } from '../common/protocol.ts';
import type { RunRequest } from '../runs/request.ts';
import type { ClosedStatus, Failure } from '../store/runs.ts';
import { throwIfCancelled } from './lane.ts';
import { Run, type RunState } from './run.ts';
import type { WorkflowSummary } from './summary.ts';

const statusQuery = defineQuery<WorkflowSummary>(STATUS_QUERY);

type End = { status: ClosedStatus; failure: Failure | null } | 'continue as new' | 'id is taken';

async function runToEnd(run: Run, request: RunRequest): Promise<End> {
  try {
    if (!run.state.walk && !(await run.open(request))) return 'id is taken';
    const end = await run.walk();
    if (end) return { status: end.failure ? 'failed' : 'succeeded', failure: end.failure };
    throwIfCancelled();
    return 'continue as new';
  } catch (error) {
    if (isCancellation(error)) return { status: 'cancelled', failure: null };
    return { status: 'failed', failure: { step: run.step, message: rootCause(error) ?? String(error) } };
  }
}

/** Runs any manifest. The workflow's id is the run's. */
export async function runTask(request: RunRequest, carried?: RunState): Promise<WorkflowSummary> {
  const run = new Run(workflowInfo().continuedFromExecutionRunId ? carried : undefined);
  setHandler(statusQuery, () => run.summary());

  const end = await runToEnd(run, request);
  if (end === 'continue as new') return continueAsNew<typeof runTask>({}, run.state);
  if (end === 'id is taken') {
    throw ApplicationFailure.nonRetryable(
      `The store already has a run "${workflowInfo().workflowId}". Start this one under a new workflow id.`,
      'RunFailed',
    );
  }
  await run.close(end.status, end.failure, request);

  const summary = run.summary();
  if (summary.status === 'cancelled') throw new CancelledFailure('The run was cancelled.');
  if (summary.failure)
    throw ApplicationFailure.nonRetryable(
      `Step "${summary.failure.step}" failed: ${summary.failure.message}`,
      'RunFailed',
      summary,
    );
  return summary;
}
