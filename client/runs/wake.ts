// A local run that waits has no process. Whoever stays up on its home takes it up when a signal or a time-out reaches it.
import { setTimeout as sleep } from 'node:timers/promises';
import { mapLimited } from '../../common/concurrency.ts';
import { messageOf } from '../../common/errors.ts';
import { hostLock, isLocalRun, type StoredRun } from '../../runs/status.ts';
import { lockHolder } from '../../system/lock.ts';
import type { Temporal } from '../../worker/temporal.ts';
import type { Engine } from '../engine.ts';
import { follow } from './follow.ts';

const INTERVAL_MS = 1000;

async function needsWaking(engine: Engine, temporal: Temporal, { id, header, record }: StoredRun): Promise<boolean> {
  if (!isLocalRun(header) || record.status !== 'waiting' || lockHolder(hostLock(engine.env, id))) return false;
  return (await temporal.withDescendants(id)).some(({ raw }) => raw.pendingWorkflowTask);
}

/** Returns once `signal` has fired and the runs that it was hosting have been let go. */
export async function wakeLocalRuns(engine: Engine, signal: AbortSignal): Promise<void> {
  const hosted = new Map<string, Promise<unknown>>();
  const report = (error: unknown): void => void (signal.aborted || engine.notice(messageOf(error)));
  // A command that answers a run goes on to host it, with its own environment. It gets one round's start.
  let due = new Set<string>();

  async function look(): Promise<void> {
    const temporal = await engine.temporalIfUp();
    if (!temporal?.server.local) return;
    const wasDue = due;
    due = new Set();
    await mapLimited(await engine.store.runs.openIds(), 8, async (id) => {
      const run = await engine.load(id);
      if (hosted.has(id) || !(await needsWaking(engine, temporal, run))) return;
      if (!wasDue.has(id)) return void due.add(id);
      const following = follow(engine, run, { signal }).catch(report);
      hosted.set(
        id,
        following.finally(() => hosted.delete(id)),
      );
    });
  }

  while (!signal.aborted) {
    await look().catch(report);
    await sleep(INTERVAL_MS, undefined, { signal }).catch(() => {});
  }
  await Promise.all(hosted.values());
}
