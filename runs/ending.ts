// How a run ends: what it has finished goes on a branch, and its record is closed.
import os from 'node:os';
import { CapstanError } from '../common/errors.ts';
import { itemsInKey, type StepKey, visitOfKey } from '../common/step-key.ts';
import type { Failure } from '../manifest/graph.ts';
import { type ClosedStatus, type Hash, type RunRecord, type Store, StoreError } from '../store/index.ts';
import { isUrl, WorkspaceLostError, type Workspaces } from '../workspace/index.ts';
import { keptWork, landKeptWork } from './kept.ts';
import { type LoadedRun, type LoadRun, readCarried, stillHolds } from './origin.ts';
import { endRecord, lastRecord, publishRecord } from './record.ts';

interface Services {
  store: Store;
  loadRun: LoadRun;
  workspaces: Workspaces;
}

type End = { status: ClosedStatus; failure: Failure | null };

const keptFiles = (runId: string): string =>
  `Its files are kept: see "capstan snapshots ${runId}" and "capstan checkout".`;

/** Adds the finished items that no snapshot has: those of a step that was cut short, and those inside a failed or pending item. */
async function withKeptItems(
  { store, workspaces }: Services,
  run: LoadedRun,
  record: RunRecord,
  files: Hash,
): Promise<Hash> {
  const chain = await store.snapshots.chain(record.head);
  const own = chain.filter((snapshot) => snapshot.run === run.id);
  const { current } = record;
  const ended = current && own[visitOfKey(current.key) - 1];
  if (ended?.outcome === 'success' && !ended.paused) return files;

  const carried = await readCarried(store, run.origin);
  const holds =
    (current?.step ?? carried.step) === carried.step &&
    stillHolds(run.id, ended ? chain.slice(0, -1) : chain, carried.step);
  const work = await keptWork(
    store,
    current && { run: run.id, key: current.key, failed: Boolean(ended) },
    holds ? carried : null,
  );
  const history = workspaces.history(run.id, run.origin.repositories);
  return landKeptWork({ store, history }, run.id, work, files, (key: StepKey) => !ended || itemsInKey(key).length > 0);
}

async function publishBranch({ store, workspaces }: Services, run: LoadedRun, files: Hash): Promise<string | null> {
  const { repositories } = run.origin;
  if (files === repositories[0]!.files) return null;
  const message = `${run.plan.name}\n\nWhat Capstan run ${run.id} left uncommitted.`;
  const history = workspaces.history(run.id, repositories);
  const { branch, commit, warnings = [] } = await history.publish({ files, branch: `capstan/${run.id}`, message });
  for (const warning of warnings) await store.runs.warn(run.id, warning);
  const { location } = repositories[0]!;
  if (commit && !branch && location && !isUrl(location)) {
    await store.runs.warn(
      run.id,
      `No branch was made, as ${os.hostname()}, which closed the run, cannot see ${location}. ${keptFiles(run.id)}`,
    );
  }
  return branch;
}

/** Makes the branch. If that cannot be done, a run that had succeeded fails, and any other gets a warning. */
async function deliver(
  services: Services,
  id: string,
  record: RunRecord,
  end: End,
  files: Hash,
): Promise<End & { branch: string | null; files: Hash }> {
  try {
    const run = await services.loadRun(record.origin!);
    if (end.status !== 'succeeded') files = await withKeptItems(services, run, record, files);
    return { ...end, files, branch: await publishBranch(services, run, files) };
  } catch (error) {
    const mayPass = error instanceof WorkspaceLostError || (error instanceof StoreError && error.transient);
    if (mayPass || !(error instanceof CapstanError)) throw error;
    const message = `The result could not be put on a branch. ${error.message} ${keptFiles(id)}`;
    if (end.status === 'succeeded')
      return { status: 'failed', failure: { step: 'branch', message }, branch: null, files };
    await services.store.runs.warn(id, message);
    return { ...end, branch: null, files };
  }
}

/** @param files As the last finished step left them. Null if the run never had any. */
export async function endRun(
  services: Services,
  id: string,
  record: RunRecord,
  end: End,
  files: Hash | null,
): Promise<RunRecord> {
  const { status, ...ending } =
    files && record.origin ? await deliver(services, id, record, end, files) : { ...end, branch: null };
  return endRecord(services.store, id, { ...record, status }, ending);
}

/** Ends a run whose workflow will not, and gives its record. With the disk full that is stored at a later look. */
export async function abandonRun(
  services: Services,
  id: string,
  status: ClosedStatus,
  message: string | null,
): Promise<RunRecord> {
  const { store } = services;
  const stored = await store.runs.record(id);
  if (stored.ending) return stored;
  // Well above any version that an activity still in flight could write.
  const record = { ...stored, version: stored.version + 100, status };
  const failure = message === null ? null : { step: record.current?.step ?? 'setup', message };
  try {
    const last = record.head ? await store.snapshots.get(record.head) : undefined;
    const files = last?.files ?? (record.origin && (await services.loadRun(record.origin)).origin.files);
    return await endRun(services, id, record, { status, failure }, files);
  } catch (error) {
    if (!(error instanceof StoreError) || error.transient) throw error;
    const last = await lastRecord(store, id, record, { failure, branch: null });
    await publishRecord(store, id, last).catch(() => {});
    return last;
  }
}
