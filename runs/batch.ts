// Runs that start together: which repositories they are for, and which run is now each one's.
import { readLatestVersion, writeVersion } from '../store/documents.ts';
import { type Hash, readable, type Store } from '../store/index.ts';
import { pathSegment } from '../system/paths.ts';
import type { RunRequest } from './request.ts';

export interface Member {
  /** As the user wrote it, and as it was found. Neither has credentials. */
  given: string;
  location: string | null;
  /** The ids that the batch has set aside for it, oldest first. One that was never started has no header. */
  runs: string[];
}

export interface Batch {
  format: 1;
  version: number;
  id: string;
  name: string;
  startedAt: string;
  shared: boolean;
  concurrency: number;
  /** The `RunRequest` that each first run is given, beside its repository. */
  request: Hash;
  members: Member[];
  /** The top-level steps that wait for a pull request. */
  restingSteps: string[];
  /** The requests of the resumes that are queued, named here so that `prune` keeps them. */
  resumes?: Hash[];
  /** The runs that its workflow has been given. Emptied when the batch is stopped. */
  queued: string[];
}

/** The argument of the `runBatch` workflow. */
export interface BatchRequest extends Pick<Batch, 'shared' | 'concurrency'> {
  runs: { id: string; request: RunRequest }[];
  /** Whether a run that waits for an answer still counts against the concurrency. */
  keepsPlaces: boolean;
}

export interface Resting {
  run: string;
  mayKeepPlace: boolean;
}

export const BATCHES = 'batches';
const folderOf = (id: string): string => `${BATCHES}/${pathSegment(id)}`;

export async function readBatch({ backend }: Store, id: string): Promise<Batch | undefined> {
  const batch = await readLatestVersion<Batch>(backend, folderOf(id));
  return batch && readable(batch, 1, 'batch');
}

/** Stores it as its next version. */
export async function writeBatch({ backend }: Store, batch: Batch): Promise<Batch> {
  const next = { ...batch, version: batch.version + 1 };
  await writeVersion(backend, folderOf(batch.id), next.version, next, true);
  return next;
}

/** The line of resumes that starts with a run, oldest first. */
async function lineOf({ runs }: Store, id: string): Promise<string[]> {
  const headers = new Map([[id, await runs.header(id)]]);
  for (const known of headers.keys())
    for (const next of await runs.resumes(known)) headers.set(next, await runs.header(next));
  const startOf = (run: string): string => headers.get(run)?.startedAt ?? '';
  return [...headers.keys()].sort((a, b) => Number(startOf(a) > startOf(b)) - Number(startOf(a) < startOf(b)));
}

/** A repository's latest run that got as far as a workspace, and so can be resumed. */
export async function latestOpened(store: Store, member: Member): Promise<string | undefined> {
  for (const first of member.runs.toReversed())
    for (const id of (await lineOf(store, first)).toReversed())
      if ((await store.runs.header(id)) && (await store.runs.record(id)).origin) return id;
  return undefined;
}

/** A repository's latest run, whoever resumed it. One that is queued has no record yet. Undefined if it has none. */
export async function latestRun(
  store: Store,
  batch: Batch,
  member: Member,
): Promise<{ id: string; state: 'stored' | 'queued' | 'pruned' } | undefined> {
  for (const id of member.runs.toReversed()) {
    if (await store.runs.header(id)) return { id: (await lineOf(store, id)).at(-1)!, state: 'stored' };
    if (await store.runs.wasForgotten(id)) return { id, state: 'pruned' };
    if (batch.queued.includes(id)) return { id, state: 'queued' };
  }
  return undefined;
}

/** Removes the batches whose runs have all been pruned. */
export async function forgetBatches(store: Store): Promise<void> {
  for (const id of await store.backend.names(BATCHES)) {
    const batch = await readBatch(store, id);
    if (batch && !(await hasRuns(store, batch))) await store.backend.removeFolder(folderOf(id));
  }
}

async function hasRuns(store: Store, batch: Batch): Promise<boolean> {
  for (const member of batch.members) {
    const run = await latestRun(store, batch, member);
    if (run && run.state !== 'pruned') return true;
  }
  return false;
}
