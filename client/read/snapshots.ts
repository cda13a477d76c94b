import path from 'node:path';
import { CapstanError } from '../../common/errors.ts';
import type { Json } from '../../common/json.ts';
import { isStepKey } from '../../common/step-key.ts';
import { suggest } from '../../common/suggest.ts';
import type { StoredRun } from '../../runs/status.ts';
import { DamagedBlobError, type Hash, type Snapshot } from '../../store/index.ts';
import type { Engine } from '../engine.ts';
import type { ItemListing, SnapshotContext, SnapshotListing } from '../types.ts';
import { Inspector, originOf } from './integrity.ts';
import { contextView, pickRequest, visitView } from './views.ts';

/** A snapshot's number, or a step's id for its last visit. */
export type SnapshotName = number | string;

export interface DiffOptions {
  /** Without one, all that the run has changed. */
  snapshot?: SnapshotName;
  /** One item of that snapshot's `for_each`, whether or not it landed. */
  item?: number;
  /** All that had changed when this open request was made. */
  request?: string;
}

/** The step of each of a run's own snapshots. */
export async function visitedSteps({ store }: Engine, { id, record }: StoredRun): Promise<string[]> {
  const hashes = await store.snapshots.ofRun(id, record);
  return (
    record.ending?.path.slice(0, hashes.length) ??
    Promise.all(hashes.map(async (hash) => (await store.snapshots.get(hash)).step))
  );
}

/** A sentence to follow one about a step that a run has not visited. */
export const whereInherited = ({ resumedFrom }: StoredRun['header']): string =>
  resumedFrom ? ` For a step that it inherited, name the run ${resumedFrom.run}.` : '';

export async function snapshotNumber(engine: Engine, run: StoredRun, name: SnapshotName): Promise<number> {
  const steps = await visitedSteps(engine, run);
  if (typeof name === 'number' || /^-?\d+$/.test(name)) {
    if (Number.isInteger(Number(name)) && Number(name) >= 0 && Number(name) <= steps.length) return Number(name);
    throw new CapstanError(`Run ${run.id} has no snapshot ${name}. Choose from 0 (the start) to ${steps.length}.`);
  }
  if (steps.includes(name)) return steps.lastIndexOf(name) + 1;
  throw new CapstanError(
    `Run ${run.id} has no snapshot of a step "${name}". ${suggest(name, new Set(steps))}${whereInherited(run.header)}`,
  );
}

/** For snapshot 0, the one that the run was resumed from, if any. */
export async function headAt(engine: Engine, run: StoredRun, number: number): Promise<Hash | null> {
  return number === 0
    ? (await originOf(engine, run)).head
    : (await engine.store.snapshots.ofRun(run.id, run.record))[number - 1]!;
}

async function snapshotNamed(engine: Engine, run: StoredRun, name: SnapshotName): Promise<Snapshot | null> {
  const number = await snapshotNumber(engine, run, name);
  return number === 0 ? null : engine.store.snapshots.get((await headAt(engine, run, number))!);
}

/** What is known of a snapshot whose own blob is lost. */
function lostVisit({ header }: StoredRun, number: number, step: string): ReturnType<typeof visitView> {
  const unknown = { base_ref: null, source_commit: null, target_commit: null, signatures: { step: '', edges: '' } };
  const times = { started_at: header.startedAt, time: header.startedAt };
  const shortstat = { files: 0, insertions: 0, deletions: 0 };
  return {
    number,
    step,
    key: `${number}-${step}`,
    outcome: 'failure',
    reason: 'This snapshot is lost.',
    shortstat,
    ...times,
    ...unknown,
  };
}

export async function listSnapshots(engine: Engine, run: StoredRun): Promise<SnapshotListing[]> {
  const { snapshots } = engine.store;
  const inspector = new Inspector(engine, run);
  const steps = await visitedSteps(engine, run);
  const listings: SnapshotListing[] = [];
  for (const [place, hash] of (await snapshots.ofRun(run.id, run.record)).entries()) {
    const visit = await snapshots.get(hash).then(visitView, (error: unknown) => {
      if (error instanceof DamagedBlobError) return lostVisit(run, place + 1, steps[place]!);
      throw error;
    });
    const fault = await inspector.faultAt(hash);
    const problem = fault ?? (await inspector.faultInRecordOf(hash));
    listings.push({ ...visit, resumable: !fault, problem: problem?.message ?? null });
  }
  return listings;
}

export async function contextAt(
  engine: Engine,
  run: StoredRun,
  name: SnapshotName,
  step?: string,
): Promise<SnapshotContext> {
  return contextView(engine.store, run, await headAt(engine, run, await snapshotNumber(engine, run, name)), step);
}

async function itemFiles(
  engine: Engine,
  run: StoredRun,
  index: number,
  name?: SnapshotName,
): Promise<{ base: Hash; files: Hash }> {
  const { store } = engine;
  const snapshot =
    name === undefined
      ? (await store.snapshots.chain(run.record.head)).findLast(({ items }) => items)
      : await snapshotNamed(engine, run, name);
  if (!snapshot?.items)
    throw new CapstanError(`Only a for_each step has items. "capstan snapshots ${run.id}" lists the steps.`);
  const item = (await store.items.results(snapshot.items)).find((result) => result.index === index);
  if (!item) throw new CapstanError(`Step "${snapshot.step}" has no finished item ${index}. Items count from 0.`);
  return item;
}

export async function diff(engine: Engine, run: StoredRun, { snapshot, item, request }: DiffOptions): Promise<Buffer> {
  const { store } = engine;
  const read = (patch: Hash | null | undefined): Promise<Buffer> =>
    patch ? store.blobs.get(patch) : Promise.resolve(Buffer.alloc(0));
  if (snapshot !== undefined && item === undefined) return read((await snapshotNamed(engine, run, snapshot))?.patch);
  if (!run.record.origin) return read(null);

  const origin = await originOf(engine, run);
  const { head } = run.record;
  const now =
    request === undefined
      ? head
        ? (await store.snapshots.get(head)).files
        : origin.files
      : pickRequest(engine, run, request).files;
  const { base, files } =
    item === undefined
      ? { base: origin.repositories[0]!.files, files: now }
      : await itemFiles(engine, run, item, snapshot);
  return read((await (await engine.workspaces()).history(run.id, origin.repositories).change(base, files)).patch);
}

export async function checkout(engine: Engine, run: StoredRun, name: SnapshotName, folder: string): Promise<void> {
  const origin = await originOf(engine, run);
  const files = (await snapshotNamed(engine, run, name))?.files ?? origin.files;
  await (
    await engine.workspaces()
  )
    .history(run.id, origin.repositories)
    .checkout(files, path.resolve(engine.cwd, folder));
}

/** The items of the `for_each` with this key, running or ended. */
export async function listItems(
  { store }: Engine,
  { id, record }: StoredRun,
  key: string,
  offset = 0,
  limit = Infinity,
): Promise<ItemListing[]> {
  const progress = await (isStepKey(key) ? store.items.progress(id, key) : undefined);
  if (!progress) return [];
  const snapshot = (await store.snapshots.chain(record.head)).findLast(
    (visit) => visit.run === id && visit.key === key,
  );
  const results = new Map((await store.items.results(snapshot?.items ?? null)).map((result) => [result.index, result]));
  const isOver = snapshot !== undefined || record.ending !== null;
  const statusOf = (index: number): ItemListing['status'] => {
    if (snapshot?.items) return results.has(index) ? (results.get(index)!.ok ? 'succeeded' : 'failed') : 'cancelled';
    if (index >= progress.started) return isOver ? 'cancelled' : 'pending';
    if (progress.running.includes(index)) return isOver ? 'cancelled' : 'running';
    return progress.failedItems.includes(index) ? 'failed' : 'succeeded';
  };
  const inputs = (await store.blobs.getJson<Json[]>(progress.list)).slice(offset, offset + limit);
  return inputs.map((input, place) => {
    const index = offset + place;
    return { index, input, status: statusOf(index), reason: results.get(index)?.reason ?? null };
  });
}
