import { EventEmitter } from 'node:events';
import type { ActivityName } from '../../activities/index.ts';
import type { RunRequest } from '../../runs/request.ts';
import { tryLock } from '../../system/lock.ts';
import { hostLock } from '../../worker/presence.ts';
import type { Temporal } from '../../worker/temporal.ts';
import type { Engine } from '../engine.ts';

/** This process's hold on a local run: the lock that makes it the run's only host, and a worker that is getting ready. */
export interface Hosting {
  temporal: Temporal;
  /** The workflow's argument, if the run was started under this hold. No earlier host can then have left anything behind. */
  startedWith?: RunRequest;
  /** Moves the run until released. Rejects if the worker fails. */
  serve(onActivityDone: (name: ActivityName) => void): Promise<void>;
  release(): Promise<void>;
}

/** Gives undefined if the run has a host already. */
export async function takeHosting(engine: Engine, temporal: Temporal, runId: string): Promise<Hosting | undefined> {
  const { env, store, options: extensions } = engine;
  const lock = tryLock(hostLock(env, runId));
  if (!lock) return undefined;
  const events = new EventEmitter<{ done: [ActivityName] }>();
  const onActivityDone = (name: ActivityName): void => void events.emit('done', name);
  try {
    const { createHost } = await import('../../worker/host.ts');
    const host = await createHost({ env, store, server: temporal.server, extensions, runId, onActivityDone });
    const hosting: Hosting = {
      temporal,
      async serve(listener) {
        events.on('done', listener);
        if (!hosting.startedWith) await temporal.releaseFromDeadWorker(runId);
        return host.serve(hosting.startedWith);
      },
      release: () => host.stop().finally(() => lock.release()),
    };
    return hosting;
  } catch (error) {
    lock.release();
    throw error;
  }
}
