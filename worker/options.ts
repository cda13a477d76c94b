import fs from 'node:fs';
import { NativeConnection, type WorkerOptions } from '@temporalio/worker';
import { parseDuration } from '../common/duration.ts';
import { CapstanError, messageOf } from '../common/errors.ts';
import { DEFAULT_HEARTBEAT_MS } from '../common/protocol.ts';
import { type Environment, packageFile } from '../system/paths.ts';
import { DEFAULT_KEEP_MS } from './clean-up.ts';
import type { ServerAddress } from './server/index.ts';

const QUICKEST_HEARTBEAT_MS = 500;

export async function connectWorker(server: ServerAddress): Promise<NativeConnection> {
  try {
    return await NativeConnection.connect(server.connection);
  } catch (error) {
    throw new CapstanError(
      `Temporal at ${server.address} cannot be reached (${messageOf(error)}). "capstan doctor" checks the set-up.`,
    );
  }
}

/** What all of Capstan's Temporal workers have in common. */
export function activityOptions(connection: NativeConnection, server: ServerAddress, taskQueue: string): WorkerOptions {
  return {
    connection,
    namespace: server.namespace,
    taskQueue,
    maxHeartbeatThrottleInterval: QUICKEST_HEARTBEAT_MS,
    // Manifests and `admission` bound the real work. A queue that stalled for want of room would look like a dead worker.
    maxConcurrentActivityTaskExecutions: 2000,
  };
}

/**
 * The SDK's five seconds for workflow code count time spent frozen, and Node can crash as it cuts that code off.
 * The pinned SDK takes this option, though its types leave it out.
 */
const NO_TIME_LIMIT: object = { isolateExecutionTimeout: '30 days' };

export function workflowOptions(): Partial<WorkerOptions> {
  const codePath = packageFile('dist', 'workflows.js');
  if (!fs.existsSync(codePath))
    throw new CapstanError(`${codePath} is missing. Run "npm run build", or install Capstan again.`);
  return {
    // Read here, so that the workflow thread starts without waiting its turn behind other work.
    workflowBundle: { code: fs.readFileSync(codePath, 'utf8') },
    // The default makes a dead worker's successor wait ten seconds.
    stickyQueueScheduleToStartTimeout: '1s',
    ...NO_TIME_LIMIT,
  };
}

function durationIn(env: Environment, name: string, leastMs: number, fix: string): number | undefined {
  const text = env[name];
  if (!text) return undefined;
  const ms = parseDuration(text);
  if (ms !== undefined && ms >= leastMs) return ms;
  throw new CapstanError(`${name} is "${text}". Set it to a duration ${fix}.`);
}

/** How long this worker may be silent before its work goes to another. */
export function heartbeatTimeout(env: Environment, defaultMs = DEFAULT_HEARTBEAT_MS): number {
  const fix = 'of at least 2s, such as 30s';
  return durationIn(env, 'CAPSTAN_HEARTBEAT_TIMEOUT', 4 * QUICKEST_HEARTBEAT_MS, fix) ?? defaultMs;
}

/** A cancel reaches an activity only in answer to a heartbeat, and Temporal Cloud bills each one. */
export function heartbeatInterval(env: Environment, { local }: ServerAddress): number {
  const fix = 'of at least 500ms, such as 5s';
  return (
    durationIn(env, 'CAPSTAN_HEARTBEAT_INTERVAL', QUICKEST_HEARTBEAT_MS, fix) ??
    (local ? QUICKEST_HEARTBEAT_MS : Infinity)
  );
}

/** How long this worker keeps a workspace after its run has ended. */
export function workspaceRetention(env: Environment): number {
  return durationIn(env, 'CAPSTAN_KEEP_WORKSPACES', 0, 'such as 2h or 30d') ?? DEFAULT_KEEP_MS;
}
