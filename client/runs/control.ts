// Taking a run over, sending it to the background, and stopping it.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { CapstanError } from '../../common/errors.ts';
import { reachableSteps } from '../../manifest/graph.ts';
import { checkReadiness } from '../../runs/readiness.ts';
import { abandonRecord } from '../../runs/record.ts';
import { hostLock, isLocalRun, type StoredRun } from '../../runs/status.ts';
import { lockHolder } from '../../system/lock.ts';
import { homeFolder, packageFile } from '../../system/paths.ts';
import type { Engine } from '../engine.ts';
import { follow } from './follow.ts';
import { NO_WORKER } from './start.ts';

/** A local run's steps see the environment of whoever takes it over: refuses now what would fail it later. */
export async function checkCanHost(engine: Engine, { id, header, record }: StoredRun): Promise<void> {
  if (!isLocalRun(header) || !record.origin || !record.current || record.ending || lockHolder(hostLock(engine.env, id)))
    return;
  const { plan, inputs } = await engine.loadRun(record.origin);
  await checkReadiness(plan, reachableSteps(plan, record.current.step), inputs, engine.env);
}

/** Leaves a local run to a background process, which ends when the run ends or waits. */
export async function detach(engine: Engine, { id, header, record }: StoredRun): Promise<void> {
  if (!isLocalRun(header) || record.ending) return;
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
    await abandonRecord(engine.store, id, 'cancelled', null);
    return engine.load(id);
  }
  if (isLocalRun(header) || (await temporal.isServed(header.taskQueue))) return follow(engine, run, { wait: true });
  engine.notice(`The cancel is kept. ${NO_WORKER}`);
  return run;
}
