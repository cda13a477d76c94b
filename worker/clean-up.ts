// Frees what runs have left on this machine's disk. `capstan prune` does it once, and a worker again and again.
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pruneFacts } from '../analysis/cache.ts';
import { mapLimited } from '../common/concurrency.ts';
import { messageOf } from '../common/errors.ts';
import type { Services } from '../steps/session/context.ts';
import type { Runs } from '../store/runs.ts';
import type { WorkerLog } from './runtime.ts';

export const DEFAULT_KEEP_MS = 7 * 24 * 3_600_000;
const ROUND_MS = { least: 1000, most: 3_600_000 };

type Disk = Pick<Services, 'home' | 'store' | 'workspaces'>;

/** A run that the store has never heard of may be open in another store, so its workspace stays. */
async function isSpent(runs: Runs, id: string, beforeMs: number): Promise<boolean> {
  return (await runs.header(id)) ? runs.isRetired(id, await runs.record(id), beforeMs) : runs.wasForgotten(id);
}

/** The runs with a workspace here that were over by a time, or have been forgotten. */
export async function spentWorkspaces({ store, workspaces }: Disk, beforeMs: number): Promise<string[]> {
  const ids = await workspaces.listRuns();
  const spent = await mapLimited(ids, 16, (id) => isSpent(store.runs, id, beforeMs));
  return ids.filter((_, index) => spent[index]);
}

/** Gives the bytes freed. */
export async function pruneCaches({ home, workspaces }: Disk, olderThanMs: number): Promise<number> {
  const bytes = await workspaces.pruneCaches(olderThanMs);
  return bytes + (await pruneFacts(path.join(home, 'cache'), Date.now() - olderThanMs));
}

/** Until `signal` fires, removes each workspace once its run has been over for `keepMs`. What fails is tried again. */
export async function cleanUp(disk: Disk, keepMs: number, log: WorkerLog, signal: AbortSignal): Promise<void> {
  const warn = (error: unknown, run?: string): void =>
    log('warn', 'Disk space could not be freed', { run, error: messageOf(error) });

  async function round(): Promise<void> {
    for (const run of await spentWorkspaces(disk, Date.now() - keepMs)) {
      if (signal.aborted) return;
      await disk.workspaces.removeRun(run).then(
        (bytes) => log('info', 'Workspace removed', { run, bytes }),
        (error: unknown) => warn(error, run),
      );
    }
    await pruneCaches(disk, DEFAULT_KEEP_MS);
  }

  const pauseMs = Math.min(Math.max(keepMs, ROUND_MS.least), ROUND_MS.most);
  while (!signal.aborted) {
    await round().catch(warn);
    await sleep(pauseMs, undefined, { signal }).catch(() => {});
  }
}
