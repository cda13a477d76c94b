import { mapLimited } from '../../common/concurrency.ts';
import { BATCHES, forgetBatches } from '../../runs/batch.ts';
import type { StoredRun } from '../../runs/status.ts';
import { runFolder } from '../../store/index.ts';
import { removeUnlessReused, unreferencedBlobs } from '../../store/sweep.ts';
import { homeFolder } from '../../system/paths.ts';
import { DEFAULT_KEEP_MS, pruneCaches, spentWorkspaces } from '../../worker/clean-up.ts';
import type { Engine } from '../engine.ts';
import { openInTemporal, reconciled } from '../read/reconcile.ts';
import type { PruneOptions, PruneReport } from '../types.ts';

/** The store's clock may differ from a run's, and S3 dates have whole seconds. */
const CLOCK_SLACK_MS = 60_000;

/** A run that was terminated in Temporal is closed on the way: left open, it would spare every later blob. */
async function loadRuns(engine: Engine, ids: string[]): Promise<StoredRun[]> {
  const { runs } = engine.store;
  const open = await openInTemporal(engine);
  const loaded = await mapLimited(ids, 16, async (id) => {
    const [header, record] = await Promise.all([runs.header(id), runs.record(id)]);
    return (
      header && (record.ending && !open.has(id) ? { id, header, record } : reconciled(engine, { id, header, record }))
    );
  });
  return loaded.filter((run) => run !== undefined);
}

/**
 * An open run may hold blobs that only its workflow knows of, so none written or reused since it started is removed.
 * The same goes for a run that starts while the blobs are being looked through.
 */
async function sweepBlobs(
  engine: Engine,
  { kept, forgotten }: { kept: StoredRun[]; forgotten: StoredRun[] },
  notAfter: number,
  dryRun: boolean,
): Promise<Pick<PruneReport, 'blobs' | 'bytes'>> {
  const { backend, runs, snapshots } = engine.store;
  const open = kept.filter(({ record }) => !record.ending);
  // A missing snapshot hides what it referred to, which is all needed again once it is put back.
  await mapLimited(kept, 16, ({ record }) => snapshots.chain(record.head));
  const roots = [BATCHES, ...kept.map(({ id }) => runFolder(id)), ...(open.length > 0 ? ['sources'] : [])];
  const unreferenced = await unreferencedBlobs(backend, roots);

  const known = new Set([...kept, ...forgotten].map(({ id }) => id));
  const newIds = (await runs.ids()).filter((id) => !known.has(id));
  const newcomers = await loadRuns(engine, newIds);
  const resumed = newcomers.find(({ header }) => forgotten.some(({ id }) => id === header.resumedFrom?.run));
  if (resumed) {
    engine.notice(`No blob was removed, as run ${resumed.id} has just been resumed from an old one. Prune again.`);
    return { blobs: 0, bytes: 0 };
  }
  const cutoff = [...open, ...newcomers].reduce(
    (time, { header }) => Math.min(time, Date.parse(header.startedAt) - CLOCK_SLACK_MS),
    notAfter,
  );
  const garbage = unreferenced.filter(({ modifiedMs }) => modifiedMs < cutoff);
  const removed = dryRun ? garbage : await removeUnlessReused(backend, garbage);
  return { blobs: removed.length, bytes: removed.reduce((sum, { bytes }) => sum + bytes, 0) };
}

export async function prune(
  engine: Engine,
  { olderThanMs = DEFAULT_KEEP_MS, runs = false, dryRun = false }: PruneOptions,
): Promise<PruneReport> {
  const { store } = engine;
  const all = await loadRuns(engine, await store.runs.ids());
  const now = Date.now();
  const goes = await mapLimited(
    all,
    16,
    async ({ id, record }) => runs && (await store.runs.isRetired(id, record, now - olderThanMs)),
  );
  const [forgotten, kept] = [all.filter((_, index) => goes[index]), all.filter((_, index) => !goes[index])];
  const disk = { home: homeFolder(engine.env), store, workspaces: await engine.workspaces() };
  const workspaces = await spentWorkspaces(disk, now - olderThanMs);

  let bytes = 0;
  if (dryRun) {
    for (const id of workspaces) bytes += await disk.workspaces.sizeOfRun(id);
  } else {
    for (const id of workspaces) bytes += await disk.workspaces.removeRun(id);
    bytes += await pruneCaches(disk, olderThanMs);
    if (runs) await store.runs.forget(forgotten.map(({ header }) => header)).then(() => forgetBatches(store));
  }
  const swept = await sweepBlobs(engine, { kept, forgotten }, now, dryRun);
  return { runs: forgotten.map(({ id }) => id), workspaces, blobs: swept.blobs, bytes: bytes + swept.bytes };
}
