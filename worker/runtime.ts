import { DefaultLogger, Runtime, type LogEntry } from '@temporalio/worker';
import { CapstanError, messageOf } from '../common/errors.ts';

export interface WorkerLogEntry {
  time: string;
  level: 'info' | 'warn' | 'error';
  message: string;
  [field: string]: unknown;
}

export type WorkerLog = (level: WorkerLogEntry['level'], message: string, fields?: Record<string, unknown>) => void;

export function workerLog(onLog?: (entry: WorkerLogEntry) => void): WorkerLog {
  return (level, message, fields) => onLog?.({ time: new Date().toISOString(), level, message, ...fields });
}

/** The SDK's runtime is one for the process, and so is its log. */
const listeners = new Set<WorkerLog>();
let isInstalled = false;

/** A failed activity or workflow is an ordinary event here, which Capstan reports in its own words. So is a queue with no workflows. */
const ROUTINE = /^(Activity|Workflow) failed$|^No workflows registered/;

function forward({ level, message, meta }: LogEntry): void {
  if (ROUTINE.test(message)) return;
  const fields = {
    run: meta?.workflowId as unknown,
    error: meta?.error === undefined ? undefined : messageOf(meta.error),
  };
  for (const log of listeners) log(level === 'ERROR' ? 'error' : 'warn', message, fields);
}

/** Sets up the SDK's runtime on first use. Signals are left to the program. */
export function useRuntime(options: { metrics?: string; log?: WorkerLog } = {}): void {
  const { metrics, log } = options;
  if (log) listeners.add(log);
  if (isInstalled) return;
  try {
    Runtime.install({
      logger: new DefaultLogger('WARN', forward),
      shutdownSignals: [],
      workerHeartbeatInterval: 0,
      telemetryOptions: {
        logging: { filter: { core: 'WARN', other: 'ERROR' }, forward: {} },
        metrics: metrics ? { prometheus: { bindAddress: metrics } } : undefined,
      },
    });
  } catch (error) {
    // Otherwise the program has a runtime of its own already, which serves as well.
    if (metrics) {
      const why = messageOf(error).includes('socket address') ? 'it is not an IP address and a port' : messageOf(error);
      throw new CapstanError(
        `Metrics cannot be served on ${metrics} (${why}). Give a free address such as 127.0.0.1:9464.`,
      );
    }
  }
  isInstalled = true;
}
