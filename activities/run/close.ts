import { CapstanError } from '../../common/errors.ts';
import { SHARED_QUEUE } from '../../common/protocol.ts';
import { StoreError } from '../../store/backend.ts';
import type { Hash } from '../../store/blobs.ts';
import type { ClosedStatus, Failure, RunEnding, RunRecord } from '../../store/runs.ts';
import type { ActivityContext, Services } from '../context.ts';
import { closeServers } from '../mcp/pool.ts';
import { loadRun } from './origin.ts';
import { endRecord, registerRun } from './record.ts';

export function publishRecord(
  { services }: ActivityContext,
  input: { runId: string; record: RunRecord },
): Promise<void> {
  return services.store.runs.publish(input.runId, input.record);
}

async function publishBranch({ store, workspaces }: Services, origin: Hash, files: Hash): Promise<string | null> {
  const run = await loadRun(store, origin);
  const { repositories } = run.origin;
  const message = `${run.plan.name}\n\nWhat Capstan run ${run.id} left uncommitted.`;
  return (await workspaces.history(run.id, repositories).publish({ files, branch: `capstan/${run.id}`, message }))
    .branch;
}

export interface CloseRunInput {
  runId: string;
  record: RunRecord & { status: ClosedStatus };
  /** Null if the run could not be opened. */
  files: Hash | null;
  failure: Failure | null;
}

export async function closeRun(
  { services }: ActivityContext,
  input: CloseRunInput,
): Promise<Omit<RunEnding, 'path' | 'snapshots'> & { status: ClosedStatus }> {
  const { store } = services;
  const { runId, record, files } = input;
  await closeServers(services, runId);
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
  } else {
    try {
      branch = await publishBranch(services, record.origin, files);
    } catch (error) {
      if (!(error instanceof CapstanError) || (error instanceof StoreError && error.transient)) throw error;
      const message = `The result could not be put on a branch. ${error.message} Its files are kept: see "capstan snapshots ${runId}" and "capstan checkout".`;
      if (status === 'succeeded') [status, failure] = ['failed', { step: 'branch', message }];
      else await store.runs.warn(runId, message);
    }
  }
  const { endedAt, usage } = await endRecord(store, runId, { ...record, status }, { failure, branch });
  return { status, failure, branch, endedAt, usage };
}
