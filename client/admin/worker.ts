import { setTimeout as sleep } from 'node:timers/promises';
import { SHARED_QUEUE } from '../../common/protocol.ts';
import { openStore } from '../../store/index.ts';
import type { Environment } from '../../system/paths.ts';
import { reviveServer } from '../../worker/presence.ts';
import { ensureServer } from '../../worker/server/index.ts';
import type { SharedWorkerOptions } from '../../worker/shared.ts';
import { Engine } from '../engine.ts';
import { wakeLocalRuns } from '../runs/control.ts';

export interface WorkerOptions extends SharedWorkerOptions {
  /** The settings, and what steps inherit. Default: this process's. */
  env?: Environment;
}

export interface CapstanWorker {
  /** The Temporal server's. */
  address: string;
  queue: string;
  uiUrl: string | null;
  /** Serves until drained. */
  run(): Promise<void>;
  /** Takes no new work, lets what is in flight finish for a while, and hands on the rest. */
  drain(): void;
}

const SERVER_CHECK_MS = 1000;

/** A worker for the shared queue. On a local server it also takes up waiting runs that have been answered. */
export async function createWorker(options: WorkerOptions = {}): Promise<CapstanWorker> {
  const { env = process.env, onLog } = options;
  const since = Date.now();
  const onNotice = (message: string): void => onLog?.({ time: new Date().toISOString(), level: 'info', message });
  const [store, server, { createSharedWorker }] = await Promise.all([
    openStore(env),
    ensureServer(env, onNotice),
    import('../../worker/shared.ts'),
  ]);
  const worker = await createSharedWorker(env, store, server, options);
  const engine = new Engine(env, store, { ...options, onNotice });
  const draining = new AbortController();
  const drain = (): void => {
    draining.abort();
    worker.drain();
  };

  async function keepServerUp(): Promise<void> {
    while (!draining.signal.aborted) {
      await reviveServer(env, server, since);
      await sleep(SERVER_CHECK_MS, undefined, { signal: draining.signal }).catch(() => {});
    }
  }

  async function run(): Promise<void> {
    const duties = [worker.run(), ...(server.local ? [keepServerUp(), wakeLocalRuns(engine, draining.signal)] : [])];
    const ends = await Promise.allSettled(duties.map((duty) => duty.finally(drain)));
    await engine.close();
    const failure = ends.findLast((end) => end.status === 'rejected');
    if (failure) throw failure.reason;
  }

  return { address: server.address, queue: SHARED_QUEUE, uiUrl: server.uiUrl, run, drain };
}
