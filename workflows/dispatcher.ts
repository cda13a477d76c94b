import {
  ActivityCancellationType,
  ActivityFailure,
  ApplicationFailure,
  isCancellation,
  scheduleActivity,
  sleep,
  TimeoutFailure,
  workflowInfo,
} from '@temporalio/workflow';
import type { ActivityInput, ActivityName, ActivityOutput, Reply, WorkerAddress } from '../activities/index.ts';
import { clip, DEFAULT_HEARTBEAT_MS, FAULT_TYPES } from '../common/protocol.ts';
import type { Delivery } from '../steps/session/context.ts';

/** Which worker a line of work is with. Plain data, so that it can go to a child workflow and come back. */
export interface Placement {
  /** Null when any worker will do. */
  worker: WorkerAddress | null;
  epoch: number;
  /** While it is with no worker: the queue of the one that it left, and how long the next may be silent. */
  left?: string;
  heartbeatMs?: number;
}

export interface CallOptions {
  /** Shown beside the activity in Temporal's UI. */
  summary: string;
  /** The activity's own time limit, which it enforces itself. */
  timeoutMs?: number | null;
}

export const UNPLACED: Placement = { worker: null, epoch: 0 };

/** Beyond its own limit an activity may have to wait its turn, rebuild a workspace and run `setup`. */
const OVERHEAD_MS = 12 * 3_600_000;

type Fault = 'silent worker' | (typeof FAULT_TYPES)[keyof typeof FAULT_TYPES];

/** How often one call may meet each fault, and whether it then goes to any worker or waits for the same one. */
const RETRY_POLICY: Record<Fault, { times: number; anyWorker: boolean }> = {
  [FAULT_TYPES.interrupted]: { times: Infinity, anyWorker: true },
  // More would suggest that it is the call that kills its workers.
  'silent worker': { times: 20, anyWorker: true },
  // The activity has waited for the store already, so it may be this worker's way to it that is broken.
  [FAULT_TYPES.transient]: { times: 2, anyWorker: true },
  // More would suggest that it is the step that deletes it.
  [FAULT_TYPES.workspaceLost]: { times: 3, anyWorker: false },
};

function faultOf({ cause }: ActivityFailure): Fault | undefined {
  if (cause instanceof TimeoutFailure) return 'silent worker';
  if (cause instanceof ApplicationFailure && cause.type === 'ResetWorkflow') return FAULT_TYPES.interrupted;
  return Object.values(FAULT_TYPES).find((type) => cause instanceof ApplicationFailure && cause.type === type);
}

/**
 * Sends activities to the worker that holds the workspace, and to any other once that one goes quiet.
 * Temporal cannot move a retry to another queue, so retrying happens here. None of it uses up a step's `retry`.
 */
export class Dispatcher {
  constructor(public placement: Placement) {}

  async call<Name extends ActivityName>(
    name: Name,
    input: ActivityInput<Name>,
    options: CallOptions,
  ): Promise<ActivityOutput<Name>> {
    const met = new Map<Fault, number>();
    for (let again = false; ; again = true) {
      const { worker: sentTo, epoch, left } = this.placement;
      try {
        const delivery = { epoch, again, takenFrom: left };
        const { result, worker, leaving } = await this.#send(name, input, delivery, options);
        if (leaving) this.#leave(worker);
        else if (!sentTo && !this.placement.worker) this.placement = { worker, epoch: this.placement.epoch };
        return result;
      } catch (error) {
        if (isCancellation(error) || !(error instanceof ActivityFailure)) throw error;
        const fault = faultOf(error);
        if (!fault) throw error.cause ?? error;
        const count = (met.get(fault) ?? 0) + 1;
        const { times, anyWorker } = RETRY_POLICY[fault];
        met.set(fault, count);
        this.placement = { ...this.placement, epoch: this.placement.epoch + 1 };
        if (anyWorker && sentTo) this.#leave(sentTo);
        if (count > times) {
          const silent = `Its worker was lost ${count} times in a row. Check that it has enough memory.`;
          throw fault === 'silent worker' ? ApplicationFailure.nonRetryable(silent) : error.cause!;
        }
        if (!anyWorker) await sleep(125 * 2 ** count, { summary: 'Pause before another try' });
      }
    }
  }

  /** Calls in flight side by side each learn that their worker is gone. The later ones follow the first to its new one. */
  #leave(gone: WorkerAddress): void {
    const { worker, epoch } = this.placement;
    if (worker && worker.queue !== gone.queue) return;
    this.placement = { worker: null, epoch, left: gone.queue, heartbeatMs: gone.heartbeatMs };
  }

  #send<Name extends ActivityName>(
    name: Name,
    input: ActivityInput<Name>,
    delivery: Delivery,
    options: CallOptions,
  ): Promise<Reply<ActivityOutput<Name>>> {
    const { taskQueue } = workflowInfo();
    const { worker } = this.placement;
    const queue = worker?.queue ?? taskQueue;
    const heartbeatMs = (worker ?? this.placement).heartbeatMs ?? DEFAULT_HEARTBEAT_MS;
    return scheduleActivity(name, [input, delivery], {
      taskQueue: queue,
      // The workflow's own queue may go unserved for any time. A worker's own queue going quiet means that it is gone.
      scheduleToStartTimeout: queue === taskQueue ? undefined : Math.ceil(heartbeatMs / 2),
      startToCloseTimeout: (options.timeoutMs ?? 0) + OVERHEAD_MS,
      heartbeatTimeout: heartbeatMs,
      retry: { maximumAttempts: 1 },
      cancellationType: ActivityCancellationType.WAIT_CANCELLATION_COMPLETED,
      summary: clip(options.summary),
    });
  }
}
