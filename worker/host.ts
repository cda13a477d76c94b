import { Worker } from '@temporalio/worker';
import { ACTIVITIES, type ActivityName } from '../activities/index.ts';
import { openRun, type OpenRunInput } from '../activities/open-run.ts';
import { localQueue } from '../common/protocol.ts';
import { closeServers } from '../mcp/pool.ts';
import type { RunRequest } from '../runs/request.ts';
import type { ActivityContext, Services } from '../steps/session/context.ts';
import type { Store } from '../store/index.ts';
import type { Environment } from '../system/paths.ts';
import { AbandonedActivities, ASLEEP_MS } from './abandoned.ts';
import { bindActivities } from './activities.ts';
import { activityOptions, connectWorker, heartbeatInterval, heartbeatTimeout, workflowOptions } from './options.ts';
import { useRuntime, workerLog } from './runtime.ts';
import type { ServerAddress } from './server/index.ts';
import { createServices, type Extensions } from './services.ts';

export interface HostOptions {
  env: Environment;
  store: Store;
  server: ServerAddress;
  extensions: Extensions;
  runId: string;
  onActivityDone: (name: ActivityName) => void;
}

export interface Host {
  /**
   * Takes work until stopped. Rejects if the worker fails.
   * @param request The workflow's argument, if it was started while this host's lock was held.
   */
  serve(request?: RunRequest): Promise<void>;
  /** Interrupts what is in flight, which the next host starts again. */
  stop(): Promise<void>;
}

/** How long stopping may take when the server is not there to hear of it. */
const STOP_LIMIT_MS = 8000;

type CreateThread = (typeof Worker)['createWorkflowCreator'];
type Thread = Awaited<ReturnType<CreateThread>>;

/** The hosts of one process share a thread for workflow code. Starting one costs as much as all the rest of a short run. */
class HostWorker extends Worker {
  static #shared: { thread: Promise<Thread>; users: number } | undefined;

  protected static override async createWorkflowCreator(...args: Parameters<CreateThread>): Promise<Thread> {
    const shared = (HostWorker.#shared ??= { thread: super.createWorkflowCreator(...args), users: 0 });
    shared.users++;
    const thread = await shared.thread.catch((error: unknown) => {
      HostWorker.#shared = undefined;
      throw error;
    });
    return {
      createWorkflow: (options) => thread.createWorkflow(options),
      async destroy() {
        if (--shared.users > 0) return;
        HostWorker.#shared = undefined;
        await thread.destroy();
      },
    };
  }
}

/** Sets about making a worker for one local run's queue, in this process. The caller holds the run's host lock. */
export async function createHost({
  env,
  store,
  server,
  extensions,
  runId,
  onActivityDone,
}: HostOptions): Promise<Host> {
  const address = {
    queue: localQueue(runId),
    heartbeatMs: heartbeatTimeout(env, server.local ? ASLEEP_MS : undefined),
  };
  const heartbeatIntervalMs = heartbeatInterval(env, server);
  const services = createServices(env, store, server, extensions);
  let ahead: HeadStart | undefined;
  let running: Promise<void> | undefined;
  const activities: typeof ACTIVITIES = {
    ...ACTIVITIES,
    openRun: (...args) => (ahead ?? ACTIVITIES).openRun(...args),
    async closeRun(...args) {
      await ahead?.stop();
      return ACTIVITIES.closeRun(...args);
    },
  };
  useRuntime();
  const options = workflowOptions();
  const connection = await connectWorker(server);
  const abandoned = new AbandonedActivities(connection, server.namespace, runId);
  const stopping = new AbortController();
  const creating = HostWorker.create({
    ...activityOptions(connection, server, address.queue),
    ...options,
    activities: abandoned.track(
      bindActivities({ services, address, heartbeatIntervalMs, log: workerLog(), onDone: onActivityDone }, activities),
    ),
    shutdownForceTime: STOP_LIMIT_MS,
  });
  creating.catch(() => {});

  async function stopWorker(): Promise<void> {
    const worker = await creating;
    // Only a worker that has run lets go of its thread and its connection.
    running ??= worker.run();
    if (worker.getState() === 'RUNNING') worker.shutdown();
    await running;
  }

  return {
    async serve(request) {
      if (request) ahead = headStart(services, { runId, taskQueue: address.queue, request });
      else if (server.local) await abandoned.takeOver();
      if (server.local) void abandoned.watch(stopping.signal);
      const worker = await creating;
      return (running ??= worker.run());
    },
    async stop() {
      stopping.abort();
      await Promise.allSettled([stopWorker(), ahead?.stop()]);
      await Promise.allSettled([closeServers(services), services.shells.close(), connection.close()]);
    },
  };
}

export interface HeadStart {
  /** Stands in for the activity, and hands over the work that was begun for it. */
  openRun: typeof openRun;
  /** For when the workflow never asked, as after an early cancel. */
  stop(): Promise<void>;
}

/**
 * Begins a new run's first activity while the worker is still starting, which leaves this thread idle for about as long.
 * The caller has held the run's host lock since before the workflow began, so no other attempt can be under way.
 */
function headStart(services: Services, input: OpenRunInput): HeadStart {
  const stopped = new AbortController();
  const confirm = (): Promise<void> => Promise.resolve().then(() => stopped.signal.throwIfAborted());
  const opening = openRun({ services, signal: stopped.signal, confirm, epoch: 0, again: false }, input);
  const settled = Promise.allSettled([opening]);
  const stop = async (): Promise<void> => {
    stopped.abort();
    await settled;
  };
  const handOver = async (context: ActivityContext, sent: OpenRunInput): ReturnType<typeof openRun> => {
    if (context.again) return stop().then(() => openRun(context, sent));
    if (context.signal.aborted) stopped.abort();
    context.signal.addEventListener('abort', () => stopped.abort());
    return opening;
  };
  return { openRun: handOver, stop };
}
