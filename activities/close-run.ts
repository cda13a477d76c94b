import { SHARED_QUEUE } from '../common/protocol.ts';
import { closeServers } from '../mcp/pool.ts';
import { endRun } from '../runs/ending.ts';
import { publishRecord, registerRun } from '../runs/record.ts';
import type { ActivityContext } from '../steps/session/context.ts';
import type { Hash } from '../store/blobs.ts';
import type { ItemCounts } from '../store/index.ts';
import type { ClosedStatus, Failure, RunEnding, RunRecord } from '../store/runs.ts';
import { type OpenRunInput, originAfterCancel, searchAttributesOf } from './open-run.ts';

export interface CloseRunInput {
  runId: string;
  record: RunRecord & { status: ClosedStatus };
  /** Null if the run could not be opened. */
  files: Hash | null;
  failure: Failure | null;
  /** What the run was started with, if it was cancelled before it had opened. */
  unopened?: Omit<OpenRunInput, 'runId'>;
}

type Closing = Pick<RunEnding, 'failure' | 'branch' | 'usage'> & {
  status: ClosedStatus;
  items?: Record<string, ItemCounts>;
  /** For a run that could not be opened, and so has none yet. */
  searchAttributes?: Record<string, string>;
};

function closing({ status, ending }: RunRecord): Closing {
  const { failure, branch, usage, loops = [] } = ending!;
  const items = Object.fromEntries(loops.map(({ step, counts }) => [step, counts]));
  return { status: status as ClosedStatus, failure, branch, usage, items };
}

async function end(context: ActivityContext, input: CloseRunInput): Promise<Closing> {
  const { services } = context;
  const { store } = services;
  const { runId, files, unopened } = input;
  await closeServers(services, runId);
  await services.servicePool.stop(runId);
  await services.workspaces.removeSpares(runId);
  // A reset can schedule this again with the input that the execution before it gave.
  const { execution = input.record.execution } = context;
  const reset = input.record.execution && execution !== input.record.execution ? execution : input.record.reset;
  const earlier = context.again ? await store.runs.record(runId) : undefined;
  // People may have seen that ending and acted on its branch, so it stands.
  if (earlier?.ending && earlier.reset === reset) {
    await publishRecord(store, runId, earlier);
    return closing(earlier);
  }
  const record = {
    ...input.record,
    execution,
    reset,
    ...(unopened && (await originAfterCancel(context, { runId, ...unopened }))),
  };
  let { failure } = input;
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
  }
  return closing(await endRun(services, runId, record, { status: record.status, failure }, files));
}

export async function closeRun(context: ActivityContext, input: CloseRunInput): Promise<Closing> {
  const { services } = context;
  const closed = await end(context, input);
  const header = input.files ? undefined : await services.store.runs.header(input.runId);
  return header ? { ...closed, searchAttributes: await searchAttributesOf(services, header) } : closed;
}
