// Runs that start together: which repositories they are for, and which run is now each one's.
import { readLatestVersion, writeVersion } from '../store/documents.ts';
import { type Hash, readable, type RunHeader, type Store } from '../store/index.ts';
import { pathSegment } from '../system/paths.ts';
import type { RunRequest } from './request.ts';
import type { StoredRun } from './status.ts';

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
  /** The requests whose answers its workflow has been given, in that order, to pass on when there is room. */
  answered?: { run: string; request: string }[];
}

export interface HeldAnswer {
  run: string;
  /** The argument of a `feedback` signal, which is passed on whole. */
  answer: { approved: boolean; request?: string };
}

/** The argument of the `runBatch` workflow. */
export interface BatchRequest extends Pick<Batch, 'shared' | 'concurrency'> {
  runs: { id: string; request: RunRequest }[];
  answers?: HeldAnswer[];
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

/** The line of resumes that starts with a run, newest first. Empty if that run was never started, or has been pruned. */
async function lineOf({ runs }: Store, first: string): Promise<RunHeader[]> {
  const [ids, line]: [Set<string>, RunHeader[]] = [new Set([first]), []];
  for (const id of ids) {
    const header = await runs.header(id);
    if (header) line.unshift(header);
    for (const next of await runs.resumes(id)) ids.add(next);
  }
  return line.sort((a, b) => Number(a.startedAt < b.startedAt) - Number(a.startedAt > b.startedAt));
}

/** A repository's latest run that got as far as a workspace, and so can be resumed. */
export async function latestOpened(store: Store, member: Member): Promise<StoredRun | undefined> {
  for (const first of member.runs.toReversed()) {
    for (const header of await lineOf(store, first)) {
      const record = await store.runs.record(header.id);
      if (record.origin) return { id: header.id, header, record };
    }
  }
  return undefined;
}

/** A repository's latest run, whoever resumed it. One that is queued has no header yet. Undefined if it has none. */
export async function latestRun(
  store: Store,
  batch: Batch,
  member: Member,
): Promise<{ id: string; state: 'stored' | 'queued' | 'pruned'; header?: RunHeader } | undefined> {
  for (const id of member.runs.toReversed()) {
    const [header] = await lineOf(store, id);
    if (header) return { id: header.id, state: 'stored', header };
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
