// A workflow can end, or begin again, without a word to the store: terminated or reset in Temporal, or with the store down.
import type { WorkflowExecutionDescription } from '@temporalio/client';
import { CapstanError, messageOf } from '../../common/errors.ts';
import { type StoredRun, terminationMessage } from '../../runs/status.ts';
import type { ClosedStatus, RunRecord } from '../../store/index.ts';
import { OPEN_RUNS_QUERY, openExecution, openRuns } from '../../worker/server/lookup.ts';
import type { Temporal } from '../../worker/temporal.ts';
import type { Engine } from '../engine.ts';
import { followReset } from './reset.ts';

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
  if (status.name === 'CANCELLED') return abandon(engine, workflowId, 'cancelled', null);
  if (status.name === 'TERMINATED') {
    const reason = await failureMessage(temporal, workflowId);
    return abandon(engine, workflowId, 'cancelled', terminationMessage(reason));
  }
  return abandon(engine, workflowId, 'failed', await failureMessage(temporal, workflowId));
}

export const isOpen = ({ status }: WorkflowExecutionDescription): boolean =>
  status.name === 'RUNNING' || status.name === 'CONTINUED_AS_NEW';

/** Whether an open execution is not the one that the record is from. That is also so for a moment after a continue-as-new. */
export const mayBeReset = ({ execution, ending }: RunRecord, open: string): boolean =>
  execution ? execution !== open : ending !== null;

/** Brings a run's record in line with Temporal. If Temporal is not there, the store's word stands. */
export async function reconciled(engine: Engine, run: StoredRun): Promise<StoredRun> {
  const { id, record } = run;
  try {
    const server = await engine.serverIfUp();
    const open = server && (await openExecution(server, id));
    const agrees = open ? !mayBeReset(record, open) : open === null && record.ending !== null;
    if (!server || agrees) return run;
    const temporal = await engine.temporal();
    const described = await temporal.describe(id);
    if (described && !isOpen(described)) await recordClosedWorkflow(engine, temporal, described);
    else if (described && mayBeReset(record, described.runId))
      await temporal.ask((client) => followReset(engine.store, client, id, described.runId));
  } catch (error) {
    if (!(error instanceof CapstanError)) throw error;
  }
  return { ...run, record: await engine.store.runs.record(id) };
}

/** The runs that are open in Temporal, among which are any that have been reset since they ended. */
export async function openInTemporal(engine: Engine): Promise<Set<string>> {
  const server = await engine.serverIfUp();
  const ids = new Set(server ? await openRuns(server) : []);
  if (!server || server.local) return ids;
  const listing = (await engine.temporal()).ask(async ({ workflow }) => {
    for await (const { workflowId } of workflow.list({ query: OPEN_RUNS_QUERY }))
      if (ids.add(workflowId).size >= 1000) break;
  });
  return listing.then(
    () => ids,
    () => ids,
  );
}
