import { Worker } from '@temporalio/worker';
import type { ActivityName } from '../activities/index.ts';
import { closeServers } from '../activities/mcp/pool.ts';
import { localQueue } from '../common/protocol.ts';
import type { Store } from '../store/index.ts';
import type { Environment } from '../system/paths.ts';
import { bindActivities } from './activities.ts';
import { activityOptions, connectWorker, heartbeatTimeout, workflowOptions } from './options.ts';
import { useRuntime, workerLog } from './runtime.ts';
import { createServices, type Extensions } from './services.ts';
import type { Temporal } from './temporal.ts';

export interface HostOptions {
  env: Environment;
  store: Store;
  temporal: Temporal;
  extensions: Extensions;
  runId: string;
  /** Whether this process has just started the run, so that no earlier host can have left anything behind. */
  isNew: boolean;
  onActivityDone: (name: ActivityName) => void;
}

export interface Host {
  /** Rejects if the worker fails. */
  running: Promise<void>;
  /** Interrupts what is in flight, which the next host starts again. */
  stop(): Promise<void>;
}

/** How long stopping may take when the server is not there to hear of it. */
const STOP_LIMIT_MS = 8000;

/** Serves one local run's queue from this process. The caller holds the run's host lock. */
export async function hostRun({
  env,
  store,
  temporal,
  extensions,
  runId,
  isNew,
  onActivityDone,
}: HostOptions): Promise<Host> {
  const { server } = temporal;
  const address = { queue: localQueue(runId), heartbeatMs: heartbeatTimeout(env) };
  const services = createServices(env, store, server, extensions);
  useRuntime();
  const [connection] = await Promise.all([connectWorker(server), isNew || temporal.releaseFromDeadWorker(runId)]);
  const worker = await Worker.create({
    ...activityOptions(connection, server, address.queue),
    ...workflowOptions(),
    activities: bindActivities({ services, address, log: workerLog(), onDone: onActivityDone }),
    shutdownForceTime: STOP_LIMIT_MS,
  });
  const running = worker.run();
  running.catch(() => {});
  return {
    running,
    async stop() {
      if (worker.getState() === 'RUNNING') worker.shutdown();
      await Promise.allSettled([running]);
      await Promise.allSettled([closeServers(services), services.shells.close(), connection.close()]);
    },
  };
}
