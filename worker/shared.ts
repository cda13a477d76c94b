import { randomUUID } from 'node:crypto';
import os from 'node:os';
import { Worker, type WorkerOptions } from '@temporalio/worker';
import { SHARED_QUEUE } from '../common/protocol.ts';
import { closeServers } from '../mcp/pool.ts';
import type { Store } from '../store/index.ts';
import type { Environment } from '../system/paths.ts';
import { bindActivities, type Binding } from './activities.ts';
import { cleanUp } from './clean-up.ts';
import {
  activityOptions,
  connectWorker,
  heartbeatInterval,
  heartbeatTimeout,
  workflowOptions,
  workspaceRetention,
} from './options.ts';
import { useRuntime, workerLog, type WorkerLogEntry } from './runtime.ts';
import { type ServerAddress, UNSHARED_STORE } from './server/index.ts';
import { createServices, type Extensions } from './services.ts';
import { admission, SlotSupplier } from './slots.ts';

export interface SharedWorkerOptions extends Extensions {
  /** How many steps, model calls and tool batches may run at once. Default: 16. */
  concurrency?: number;
  /** How long a drain lets work in flight go on before handing it to another worker. Default: 30 s. */
  drainMs?: number;
  /** Where to serve Prometheus metrics, as `ip:port`. */
  metrics?: string;
  onLog?: (entry: WorkerLogEntry) => void;
}

export interface SharedWorker {
  /** Serves until drained. */
  run(): Promise<void>;
  drain(): void;
}

/** Past the drain, activities have this long to stop their processes. */
const STOP_LIMIT_MS = 15_000;

/** The SDK's own defaults, which have to be spelt out beside a supplier of ours. */
const OTHER_SLOTS = {
  workflowTaskSlotSupplier: { type: 'fixed-size', numSlots: 40 },
  localActivityTaskSlotSupplier: { type: 'fixed-size', numSlots: 100 },
  nexusTaskSlotSupplier: { type: 'fixed-size', numSlots: 100 },
} as const;

/** Serves the shared queue, and a queue of its own through which runs stay with their workspaces. */
export async function createSharedWorker(
  env: Environment,
  store: Store,
  server: ServerAddress,
  options: SharedWorkerOptions,
): Promise<SharedWorker> {
  const { concurrency = 16, drainMs = 30_000, metrics } = options;
  const log = workerLog(options.onLog);
  const address = {
    queue: `${SHARED_QUEUE}-${os.hostname()}-${randomUUID().slice(0, 8)}`,
    heartbeatMs: heartbeatTimeout(env),
  };
  const heartbeatIntervalMs = heartbeatInterval(env, server);
  const keepMs = workspaceRetention(env);
  const services = createServices(env, store, server, options, log);
  useRuntime({ metrics, log });
  // A folder that goes missing after this is an outage, not an empty store.
  await store.probe();
  if (!server.local && !env.CAPSTAN_STORE) log('warn', UNSHARED_STORE);
  const connection = await connectWorker(server);
  const draining = new AbortController();
  const [admit, supplier] = [admission(concurrency, draining.signal), new SlotSupplier(concurrency)];
  const serving = (queue: string, admit: Binding['admit']): WorkerOptions => ({
    ...activityOptions(connection, server, queue),
    activities: bindActivities({ services, address, heartbeatIntervalMs, admit, draining: draining.signal, log }),
    shutdownGraceTime: drainMs,
    shutdownForceTime: drainMs + STOP_LIMIT_MS,
  });
  const workers = await Promise.all([
    Worker.create({
      ...serving(SHARED_QUEUE, admit),
      ...workflowOptions(),
      maxConcurrentActivityTaskExecutions: undefined,
      tuner: { ...OTHER_SLOTS, activityTaskSlotSupplier: supplier },
      // Work that any worker may take goes round them in turn, rather than to whoever scheduled it.
      maxEagerActivityReservationsPerWorkflowTask: 0,
      maxConcurrentActivityTaskPolls: 1,
    }),
    Worker.create(serving(address.queue, (signal, work) => supplier.counting(() => admit(signal, work)))),
  ]);

  const drain = (): void => {
    draining.abort();
    for (const worker of workers) if (worker.getState() === 'RUNNING') worker.shutdown();
  };
  const run = async (): Promise<void> => {
    const running = workers.map((worker) => worker.run().finally(drain));
    if (draining.signal.aborted) drain();
    const cleaning = cleanUp(services, keepMs, log, draining.signal);
    const failure = (await Promise.allSettled(running)).find((end) => end.status === 'rejected');
    await Promise.allSettled([cleaning, closeServers(services), services.shells.close(), connection.close()]);
    if (failure) throw failure.reason;
  };
  return { run, drain };
}
