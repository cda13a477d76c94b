// The only writer of a run's header and record.
import { type Abridged, restore } from '../common/abridged.ts';
import type { JsonObject } from '../common/json.ts';
import { visitOfKey } from '../common/step-key.ts';
import { withoutCredentials } from '../common/url.ts';
import type { Plan } from '../manifest/plan.ts';
import {
  type FeedbackRequest,
  putValue,
  resultsFolder,
  type RunEnding,
  type RunHeader,
  type RunRecord,
  type Store,
  unlessLost,
} from '../store/index.ts';
import { summarizeLoops } from './items.ts';

export interface NewRun extends Pick<RunHeader, 'id' | 'taskQueue' | 'repository' | 'resumedFrom' | 'batch'> {
  plan: Pick<Plan, 'name' | 'description' | 'steps'>;
  inputs: JsonObject;
}

/** Makes a run known to the store. Capstan's client does so before it starts the workflow; for other clients, the first activity does. */
export async function registerRun(store: Store, { plan, inputs, repository, ...run }: NewRun): Promise<RunHeader> {
  return store.runs.create({
    format: 1,
    ...run,
    batch: run.batch ?? (run.resumedFrom ? (await store.runs.header(run.resumedFrom.run))?.batch : undefined),
    name: plan.name,
    description: plan.description,
    startedAt: new Date().toISOString(),
    repository: repository && withoutCredentials(repository),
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
  end: Pick<RunEnding, 'failure' | 'branch' | 'files'>,
): Promise<RunRecord & { ending: RunEnding }> {
  const [path, snapshots, usage] = await Promise.all([
    pathOf(store, runId, record),
    store.snapshots.ofRun(runId, record),
    store.usage.total(runId),
  ]);
  const loops = await summarizeLoops(store, runId, record).catch(unlessLost);
  const ending = { ...end, loops, endedAt: new Date().toISOString(), path, snapshots, usage };
  return { ...record, waiting: [], ending };
}

/** Writes a state that the workflow has accepted. Requests that the last record had may be given by their id alone. */
export async function publishRecord(
  store: Store,
  runId: string,
  record: Omit<RunRecord, 'waiting'> & { waiting: Abridged<FeedbackRequest> },
): Promise<void> {
  const isAbridged = record.waiting.some((open) => typeof open === 'string');
  const before = isAbridged ? (await store.runs.record(runId)).waiting : [];
  await store.runs.publish(runId, { ...record, waiting: restore(record.waiting, before) });
  if (record.ending) await store.backend.removeFolder(resultsFolder(runId));
}

export async function endRecord(...[store, runId, ...rest]: Parameters<typeof lastRecord>): Promise<RunRecord> {
  const last = await lastRecord(store, runId, ...rest);
  await publishRecord(store, runId, last);
  return last;
}
