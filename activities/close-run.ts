import os from 'node:os';
import { CapstanError } from '../common/errors.ts';
import { SHARED_QUEUE } from '../common/protocol.ts';
import { closeServers } from '../mcp/pool.ts';
import { endRecord, publishRecord, registerRun } from '../runs/record.ts';
import type { ActivityContext, Services } from '../steps/session/context.ts';
import { StoreError } from '../store/backend.ts';
import type { Hash } from '../store/blobs.ts';
import type { ClosedStatus, Failure, RunEnding, RunRecord } from '../store/runs.ts';
import { isUrl, WorkspaceLostError } from '../workspace/index.ts';
import { type OpenRunInput, originAfterCancel } from './open-run.ts';

const keptFiles = (runId: string): string =>
  `Its files are kept: see "capstan snapshots ${runId}" and "capstan checkout".`;

async function publishBranch(
  { store, loadRun, workspaces }: Services,
  origin: Hash,
  files: Hash,
): Promise<string | null> {
  const run = await loadRun(origin);
  const { repositories } = run.origin;
  const message = `${run.plan.name}\n\nWhat Capstan run ${run.id} left uncommitted.`;
  const history = workspaces.history(run.id, repositories);
  const { branch, commit } = await history.publish({ files, branch: `capstan/${run.id}`, message });
  const { location } = repositories[0]!;
  if (commit && !branch && location && !isUrl(location)) {
    await store.runs.warn(
      run.id,
      `No branch was made, as the worker on ${os.hostname()} that closed the run cannot see ${location}. ${keptFiles(run.id)}`,
    );
  }
  return branch;
}

export interface CloseRunInput {
  runId: string;
  record: RunRecord & { status: ClosedStatus };
  /** Null if the run could not be opened. */
  files: Hash | null;
  failure: Failure | null;
  /** What the run was started with, if it was cancelled before it had opened. */
  unopened?: Omit<OpenRunInput, 'runId'>;
}

type Closing = Omit<RunEnding, 'path' | 'snapshots'> & { status: ClosedStatus };

function closing(status: ClosedStatus, { failure, branch, endedAt, usage }: RunEnding): Closing {
  return { status, failure, branch, endedAt, usage };
}

export async function closeRun(context: ActivityContext, input: CloseRunInput): Promise<Closing> {
  const { services } = context;
  const { store } = services;
  const { runId, files, unopened } = input;
  await closeServers(services, runId);
  await services.workspaces.removeSpares(runId);
  const earlier = context.again ? await store.runs.record(runId) : undefined;
  // People may have seen that ending and acted on its branch, so it stands.
  if (earlier?.ending) {
    await publishRecord(store, runId, earlier);
    return closing(earlier.status as ClosedStatus, earlier.ending);
  }
  const record = { ...input.record, ...(unopened && (await originAfterCancel(context, { runId, ...unopened }))) };
  let [status, failure, branch]: [ClosedStatus, Failure | null, string | null] = [record.status, input.failure, null];
  if (!record.origin || !files) {
    const plan = { name: runId, description: null, steps: [] };
    await registerRun(store, {
      id: runId,
      taskQueue: SHARED_QUEUE,
      repository: null,
      resumedFrom: null,
      plan,
      inputs: {},
    });
    if (failure)
      failure = { ...failure, message: `${failure.message}\nNothing ran. Mend this, and start the run again.` };
  } else {
    try {
      branch = await publishBranch(services, record.origin, files);
    } catch (error) {
      const mayPass = error instanceof WorkspaceLostError || (error instanceof StoreError && error.transient);
      if (mayPass || !(error instanceof CapstanError)) throw error;
      const message = `The result could not be put on a branch. ${error.message} ${keptFiles(runId)}`;
      if (status === 'succeeded') [status, failure] = ['failed', { step: 'branch', message }];
      else await store.runs.warn(runId, message);
    }
  }
  return closing(status, await endRecord(store, runId, { ...record, status }, { failure, branch }));
}
