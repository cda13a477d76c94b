import path from 'node:path';
import { pruneFacts } from '../activities/analysis/cache.ts';
import { mapLimited } from '../common/concurrency.ts';
import { runFolder } from '../store/documents.ts';
import { unreferencedBlobs } from '../store/sweep.ts';
import { homeFolder } from '../system/paths.ts';
import type { Engine, StoredRun } from './engine.ts';
import type { PruneOptions, PruneReport } from './types.ts';

const WEEK_MS = 7 * 24 * 3_600_000;
/** The store's clock may differ from a run's, and S3 dates have whole seconds. */
const CLOCK_SLACK_MS = 60_000;
const REMOVALS_BETWEEN_CHECKS = 200;

const newestRun = async ({ store }: Engine): Promise<string | undefined> => (await store.runs.ids())[0];

/**
 * An open run may hold blobs that only its workflow knows of, so none written or reused since it started is removed.
 * A run that starts meanwhile may reuse any, so that ends the sweep.
 */
async function sweepBlobs(
  engine: Engine,
  kept: StoredRun[],
  notAfter: number,
  dryRun: boolean,
): Promise<Pick<PruneReport, 'blobs' | 'bytes'>> {
  const { backend } = engine.store;
  const known = new Set(kept.map(({ id }) => id));
  const open = kept.filter(({ record }) => !record.ending);
  const cutoff = open.reduce(
    (time, { header }) => Math.min(time, Date.parse(header.startedAt) - CLOCK_SLACK_MS),
    notAfter,
  );
  // A missing snapshot hides what it referred to, which is all needed again once it is put back.
  await mapLimited(kept, 16, ({ record }) => engine.store.snapshots.chain(record.head));
  const roots = [...kept.map(({ id }) => runFolder(id)), ...(open.length > 0 ? ['sources'] : [])];
  const garbage = (await unreferencedBlobs(backend, roots)).filter(({ modifiedMs }) => modifiedMs < cutoff);

  const freed = { blobs: 0, bytes: 0 };
  while (garbage.length > 0) {
    const newest = dryRun ? undefined : await newestRun(engine);
    if (newest !== undefined && !known.has(newest)) break;
    await mapLimited(garbage.splice(0, REMOVALS_BETWEEN_CHECKS), 16, async ({ key, bytes }) => {
      if (!dryRun) await backend.remove(key);
      freed.blobs++;
      freed.bytes += bytes;
    });
  }
  return freed;
}

export async function prune(
  engine: Engine,
  { olderThanMs = WEEK_MS, runs = false, dryRun = false }: PruneOptions,
): Promise<PruneReport> {
  const { store } = engine;
  const now = Date.now();
  const workspaces = await engine.workspaces();
  const onDisk = new Set(await workspaces.listRuns());
  const all = await mapLimited(await store.runs.ids(), 16, (id) => engine.load(id));
  const resumedByOpenRuns = new Set(
    all.flatMap(({ header, record }) => (!record.ending && header.resumedFrom?.run) || []),
  );
  const isOld = ({ id, record }: StoredRun): boolean =>
    !!record.ending && now - Date.parse(record.ending.endedAt) >= olderThanMs && !resumedByOpenRuns.has(id);
  const old = all.filter(isOld);
  const report = {
    runs: runs ? old.map(({ id }) => id) : [],
    workspaces: old.map(({ id }) => id).filter((id) => onDisk.has(id)),
  };

  let bytes = 0;
  if (dryRun) {
    for (const id of report.workspaces) bytes += await workspaces.sizeOfRun(id);
  } else {
    for (const id of report.workspaces) bytes += await workspaces.removeRun(id);
    bytes += await workspaces.pruneCaches(olderThanMs);
    bytes += await pruneFacts(path.join(homeFolder(engine.env), 'cache'), now - olderThanMs);
    if (runs) await mapLimited(old, 16, ({ header }) => store.runs.remove(header));
  }
  const swept = await sweepBlobs(engine, runs ? all.filter((run) => !isOld(run)) : all, now, dryRun);
  return { ...report, blobs: swept.blobs, bytes: bytes + swept.bytes };
}
