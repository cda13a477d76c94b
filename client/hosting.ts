import { EventEmitter } from 'node:events';
import type { RunRequest } from '../runs/request.ts';
import { hostLock } from '../runs/status.ts';
import type { Store } from '../store/index.ts';
import { tryLock } from '../system/lock.ts';
import type { Environment } from '../system/paths.ts';
import type { Extensions } from '../worker/services.ts';
import type { Temporal } from '../worker/temporal.ts';

/** This process's hold on a local run: the lock that makes it the run's only host, and a worker that is getting ready. */
export interface Hosting {
  temporal: Temporal;
  /** The workflow's argument, if the run was started under this hold. No earlier host can then have left anything behind. */
  startedWith?: RunRequest;
  /** Moves the run until released. Rejects if the worker fails. */
  serve(onActivityDone: (name: string) => void): Promise<void>;
  release(): Promise<void>;
}

/** Gives undefined if the run has a host already. */
export async function takeHosting(
  { env, store, options: extensions }: { env: Environment; store: Store; options: Extensions },
  temporal: Temporal,
  runId: string,
): Promise<Hosting | undefined> {
  const lock = tryLock(hostLock(env, runId));
  if (!lock) return undefined;
  const events = new EventEmitter<{ done: [string] }>();
  const onActivityDone = (name: string): void => void events.emit('done', name);
  try {
    const { createHost } = await import('../worker/host.ts');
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
