import path from 'node:path';
import { CapstanError } from '../../common/errors.ts';
import { suggest } from '../../common/suggest.ts';
import { loopInSnapshot } from '../../runs/items.ts';
import type { StoredRun } from '../../runs/status.ts';
import { DamagedBlobError, type Hash, type ItemResult, type Snapshot } from '../../store/index.ts';
import type { Engine } from '../engine.ts';
import type { SnapshotContext, SnapshotListing } from '../types.ts';
import { Inspector, originOf } from './integrity.ts';
import { findItems, finishedItem, type ItemName } from './items.ts';
import { contextView, pickRequest, visitView } from './views.ts';

/** A snapshot's number, or a step's id for its last visit. */
export type SnapshotName = number | string;

export interface DiffOptions {
  /** Without one, all that the run has changed. */
  snapshot?: SnapshotName;
  /** One item of that snapshot's `for_each`, or else of the last top-level one, whether or not it landed. */
  item?: ItemName;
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

/** @param name A loop's id, which may be one that has not ended, or a snapshot's number. */
async function itemFiles(engine: Engine, run: StoredRun, item: ItemName, name?: SnapshotName): Promise<ItemResult> {
  if (name === undefined || !/^-?\d+$/.test(String(name)))
    return finishedItem(engine, await findItems(engine, run, item, name?.toString()));
  const snapshot = await snapshotNamed(engine, run, name);
  const loop = snapshot && (await loopInSnapshot(engine.store, snapshot));
  if (!loop) throw new CapstanError(`Only a for_each step has items. "capstan snapshots ${run.id}" lists the steps.`);
  return finishedItem(engine, await findItems(engine, run, item, loop));
}

export async function diff(engine: Engine, run: StoredRun, { snapshot, item, request }: DiffOptions): Promise<Buffer> {
  const { store } = engine;
  const read = (patch: Hash | null | undefined): Promise<Buffer> =>
    patch ? store.blobs.get(patch) : Promise.resolve(Buffer.alloc(0));
  if (snapshot !== undefined && item === undefined) return read((await snapshotNamed(engine, run, snapshot))?.patch);
  if (!run.record.origin) return read(null);

  const origin = await originOf(engine, run);
  const { head, ending } = run.record;
  const now =
    request === undefined
      ? (ending?.files ?? (head ? (await store.snapshots.get(head)).files : origin.files))
      : pickRequest(engine, run, request).files;
  const { base, files } =
    item === undefined
      ? { base: origin.repositories[0]!.files, files: now }
      : await itemFiles(engine, run, item, snapshot);
  return read((await (await engine.workspaces()).history(run.id, origin.repositories).change(base, files)).patch);
}

export async function checkout(
  engine: Engine,
  run: StoredRun,
  { snapshot, item }: Pick<DiffOptions, 'snapshot' | 'item'>,
  folder: string,
): Promise<void> {
  const origin = await originOf(engine, run);
  if (snapshot === undefined && item === undefined)
    throw new CapstanError('Name a snapshot to check out, or an item with --item.');
  const { files } =
    item === undefined
      ? ((await snapshotNamed(engine, run, snapshot!)) ?? origin)
      : await itemFiles(engine, run, item, snapshot);
  await (
    await engine.workspaces()
  )
    .history(run.id, origin.repositories)
    .checkout(files, path.resolve(engine.cwd, folder));
}
