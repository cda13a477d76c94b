import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { mapLimited } from '../../common/concurrency.ts';
import { CapstanError, messageOf } from '../../common/errors.ts';
import { reachableSteps } from '../../manifest/graph.ts';
import { checkReadiness } from '../../runs/readiness.ts';
import { hostLock, isLocalRun, type StoredRun } from '../../runs/status.ts';
import { lockHolder } from '../../system/lock.ts';
import { homeFolder, packageFile } from '../../system/paths.ts';
import type { Temporal } from '../../worker/temporal.ts';
import type { Engine } from '../engine.ts';
import { abandon } from '../read/reconcile.ts';
import { follow } from './follow.ts';
import { NO_WORKER } from './start.ts';

// Taking a run over, sending it to the background, and stopping it.

/** A local run's steps see the environment of whoever takes it over: refuses now what would fail it later. */
export async function checkCanHost(engine: Engine, { id, header, record }: StoredRun): Promise<void> {
  if (!isLocalRun(header) || !record.origin || !record.current || record.ending || lockHolder(hostLock(engine.env, id)))
    return;
  const { plan, inputs } = await engine.loadRun(record.origin);
  await checkReadiness(plan, reachableSteps(plan, record.current.step), inputs, engine.env);
}

/** Leaves a local run to a background process, which ends when the run ends or waits. */
export async function detach(engine: Engine, { id, header, record }: StoredRun): Promise<void> {
  if (isLocalRun(header) && !record.ending) await hostInBackground(engine, id);
}

/** @param id A local run's or a local batch's. */
export async function hostInBackground(engine: Engine, id: string): Promise<void> {
  const env = { ...engine.env, CAPSTAN_HOME: homeFolder(engine.env), CAPSTAN_STORE: engine.store.backend.location };
  const child = spawn(process.execPath, [packageFile('dist', 'capstan.js'), 'attach', id, '--json'], {
    env,
    cwd: engine.cwd,
    detached: true,
    stdio: 'ignore',
  });
  await once(child, 'spawn');
  while (child.exitCode === null && child.signalCode === null && !lockHolder(hostLock(engine.env, id))) await sleep(20);
  child.unref();
  if (child.exitCode === 2)
    throw new CapstanError(`Run ${id} could not go on in the background. "capstan attach ${id}" shows why.`);
}

export async function cancel(engine: Engine, run: StoredRun): Promise<StoredRun> {
  const { id, header, record } = run;
  if (record.ending) return run;
  const [temporal, { unlessGone }] = await Promise.all([engine.temporal(), import('../../worker/temporal.ts')]);
  const isKnown = await temporal.ask(({ workflow }) => unlessGone(workflow.getHandle(id).cancel()));
  if (!isKnown && !(await temporal.describe(id))) {
    await abandon(engine, id, 'cancelled', null);
    return engine.load(id);
  }
  if (isLocalRun(header) || (await temporal.isServed(header.taskQueue))) return follow(engine, run, { wait: true });
  engine.notice(`The cancel is kept. ${NO_WORKER}`);
  return run;
}

// A local run that waits has no process. Whoever stays up on its home takes it up when a signal or a time-out reaches it.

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
