// A workflow can end without a word to the store: terminated in Temporal's UI, or with the store down.
import type { WorkflowExecutionDescription } from '@temporalio/client';
import { CapstanError, messageOf } from '../../common/errors.ts';
import { isLocalRun, statusOf, type StoredRun } from '../../runs/status.ts';
import type { ClosedStatus, RunRecord } from '../../store/index.ts';
import type { Temporal } from '../../worker/temporal.ts';
import type { Engine } from '../engine.ts';

export function historyIsGone({ id, record }: StoredRun, { server }: Temporal): CapstanError {
  const next = record.origin
    ? `"capstan resume ${id}" goes on from its last snapshot.`
    : `No step had begun: close it with "capstan cancel ${id}", and start it again.`;
  return new CapstanError(`Temporal at ${server.address} has no history of run ${id}. ${next}`);
}

export function storeIsNotShared({ store }: Engine, id: string): CapstanError {
  const fix = 'Set CAPSTAN_STORE to the store that the workers use.';
  return new CapstanError(
    `Run ${id} was taken up by a worker that does not write to ${store.backend.location}. ${fix}`,
  );
}

/** Ends a run whose workflow will not, and puts what it had finished on its branch. */
export async function abandon(
  engine: Engine,
  id: string,
  status: ClosedStatus,
  message: string | null,
): Promise<RunRecord> {
  const { abandonRun } = await import('../../runs/ending.ts');
  return abandonRun(
    { store: engine.store, loadRun: engine.loadRun, workspaces: await engine.workspaces() },
    id,
    status,
    message,
  );
}

async function failureMessage({ client }: Temporal, id: string): Promise<string> {
  const error: unknown = await client.workflow.result(id).catch((failure: unknown) => failure);
  return messageOf(error instanceof Error && error.cause ? error.cause : error);
}

/** Brings the record of a closed workflow up to date. */
export async function recordClosedWorkflow(
  engine: Engine,
  temporal: Temporal,
  { workflowId, status, memo }: WorkflowExecutionDescription,
): Promise<RunRecord> {
  const record = await engine.store.runs.record(workflowId);
  if (record.ending) return record;
  if (status.name === 'COMPLETED' || (record.version === 0 && memo?.name && status.name === 'FAILED'))
    throw storeIsNotShared(engine, workflowId);
  if (status.name === 'TERMINATED' || status.name === 'CANCELLED')
    return abandon(engine, workflowId, 'cancelled', null);
  return abandon(engine, workflowId, 'failed', await failureMessage(temporal, workflowId));
}

/** Checks with Temporal on a run that the store alone cannot vouch for. If Temporal is not there, the store's word stands. */
export async function reconciled(
  engine: Engine,
  run: StoredRun,
  temporalIfUp: () => Promise<Temporal | null>,
): Promise<StoredRun> {
  if (run.record.ending || (isLocalRun(run.header) && statusOf(engine, run) !== 'interrupted')) return run;
  try {
    const temporal = await temporalIfUp();
    const described = await temporal?.describe(run.id);
    if (temporal && described && !['RUNNING', 'CONTINUED_AS_NEW'].includes(described.status.name))
      await recordClosedWorkflow(engine, temporal, described);
  } catch (error) {
    if (!(error instanceof CapstanError)) throw error;
  }
  return { ...run, record: await engine.store.runs.record(run.id) };
}
