// The first and the last that the store hears of a run.
import type { JsonObject } from '../common/json.ts';
import { visitOfKey } from '../common/step-key.ts';
import type { Plan } from '../manifest/plan.ts';
import { resultsFolder } from '../store/documents.ts';
import type { Store } from '../store/index.ts';
import type { RunEnding, RunHeader, RunRecord } from '../store/runs.ts';
import { totalOf } from '../store/usage.ts';
import { putValue } from '../store/values.ts';

export interface NewRun extends Pick<RunHeader, 'id' | 'taskQueue' | 'repository' | 'resumedFrom'> {
  plan: Pick<Plan, 'name' | 'description' | 'steps'>;
  inputs: JsonObject;
}

/** Makes a run known to the store. Capstan's client does so before it starts the workflow; for other clients, the first activity does. */
export async function registerRun(store: Store, { plan, inputs, repository, ...run }: NewRun): Promise<RunHeader> {
  return store.runs.create({
    format: 1,
    ...run,
    name: plan.name,
    description: plan.description,
    startedAt: new Date().toISOString(),
    repository: repository?.replace(/^(https?:\/\/)[^/]*@/, '$1') ?? null,
    steps: plan.steps.map(({ id }) => id),
    inputs: await putValue(store.blobs, inputs),
  });
}

/** The run's own visits, with the one under way. */
export async function pathOf(store: Store, runId: string, { head, current }: RunRecord): Promise<string[]> {
  const path = (await store.snapshots.chain(head)).filter(({ run }) => run === runId).map(({ step }) => step);
  return current && visitOfKey(current.key) > path.length ? [...path, current.step] : path;
}

/** The record that ends a run. */
export async function lastRecord(
  store: Store,
  runId: string,
  record: RunRecord,
  end: Pick<RunEnding, 'failure' | 'branch'>,
): Promise<RunRecord & { ending: RunEnding }> {
  const [path, snapshots, charges] = await Promise.all([
    pathOf(store, runId, record),
    store.snapshots.ofRun(runId, record),
    store.usage.charges(runId),
  ]);
  const ending = { ...end, endedAt: new Date().toISOString(), path, snapshots, usage: totalOf(charges) };
  return { ...record, waiting: [], ending };
}

export async function publishLastRecord(store: Store, runId: string, record: RunRecord): Promise<void> {
  await store.runs.publish(runId, record);
  await store.backend.removeFolder(resultsFolder(runId));
}
