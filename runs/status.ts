// Where a run stands. The record has what its workflow knows; only this machine knows whether anything is moving it.
import path from 'node:path';
import { localQueue } from '../common/protocol.ts';
import type { RunHeader, RunRecord } from '../store/index.ts';
import { lockHolder } from '../system/lock.ts';
import { type Environment, homeFolder, pathSegment } from '../system/paths.ts';

export interface StoredRun {
  id: string;
  header: RunHeader;
  record: RunRecord;
}

/** `interrupted` is a local run that has work to do and no process doing it. A `queued` one waits for room in its batch. */
export type RunStatus = RunRecord['status'] | 'interrupted' | 'queued';

/** Whether a run's worker lives in whichever command follows it. */
export const isLocalRun = ({ id, taskQueue }: RunHeader): boolean => taskQueue === localQueue(id);

/** Held by the process that hosts a local run. */
export const hostLock = (env: Environment, runId: string): string =>
  path.join(homeFolder(env), 'hosts', pathSegment(runId));

export function statusOf({ env }: { env: Environment }, { id, header, record }: StoredRun): RunStatus {
  const isAbandoned = record.status === 'running' && isLocalRun(header) && !lockHolder(hostLock(env, id));
  return isAbandoned ? 'interrupted' : record.status;
}

/** @param reason The message of the SDK's error, which has words of its own for a termination with no reason. */
export function terminationMessage(reason: string): string {
  const isGiven = reason !== '' && reason !== 'Workflow execution terminated';
  return `It was terminated in Temporal${isGiven ? `: ${reason}` : '.'}`;
}
