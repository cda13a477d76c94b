// Binds the activities to Temporal: heartbeats, the worker's address, and which faults are worth another attempt.
import path from 'node:path';
import { ApplicationFailure, CancelledFailure, Context } from '@temporalio/activity';
import { setTimeout as sleep } from 'node:timers/promises';
import { isGrpcServiceError } from '@temporalio/client';
import { ACTIVITIES, type ActivityName, type Reply, type WorkerAddress } from '../activities/index.ts';
import { CapstanError, codeOf, messageOf } from '../common/errors.ts';
import { DEFAULT_HEARTBEAT_MS, FAULT_TYPES } from '../common/protocol.ts';
import type { ActivityContext, Delivery, Services } from '../steps/session/context.ts';
import { StoreError } from '../store/index.ts';
import { WorkspaceLostError } from '../workspace/index.ts';
import type { WorkerLog } from './runtime.ts';
import { type Admit, Draining } from './slots.ts';

/** These never wait for a slot, so that a busy worker still reports, asks and closes. */
const BOOKKEEPING: ReadonlySet<string> = new Set<ActivityName>([
  'publishRecord',
  'reportItems',
  'recordItem',
  'recordItems',
  'askFeedback',
  'checkAnswer',
  'settleFeedback',
  'concludeStep',
  'watchPullRequests',
  'removeSlots',
  'closeRun',
]);

/** A failure's message stands in the history. */
const MESSAGE_CHARACTERS = 8000;

export interface Binding {
  services: Services;
  address: WorkerAddress;
  /** The most time between two heartbeats. An activity sends at least three within its time-out. */
  heartbeatIntervalMs: number;
  /** Runs real work when there is room for it. */
  admit?: Admit;
  draining?: AbortSignal;
  log: WorkerLog;
  onDone?: (name: ActivityName) => void;
}

/** A workspace can be deleted at any moment, and a call in it may fail before anything has seen that it is gone. */
export function isFromLostWorkspace(error: unknown, home: string): boolean {
  if (error instanceof WorkspaceLostError) return true;
  const { path: file, dest } = Object(error) as { path?: unknown; dest?: unknown };
  const isInside = [file, dest].some((name) => String(name).startsWith(path.join(home, 'workspaces', path.sep)));
  return isInside && ['ENOENT', 'ENOTDIR', 'ENOTEMPTY'].includes(codeOf(error) ?? '');
}

function asFailure(error: unknown, { cancellationDetails }: Context, signal: AbortSignal, home: string): Error {
  if (cancellationDetails?.cancelRequested) return new CancelledFailure('Cancelled.');
  if (signal.aborted || error instanceof Draining)
    return ApplicationFailure.retryable('Its worker stopped, or was given up on.', FAULT_TYPES.interrupted);
  const message = messageOf(error).slice(0, MESSAGE_CHARACTERS);
  if (error instanceof StoreError && error.transient)
    return ApplicationFailure.retryable(message, FAULT_TYPES.transient);
  if (isFromLostWorkspace(error, home)) return ApplicationFailure.retryable(message, FAULT_TYPES.workspaceLost);
  if (error instanceof CapstanError) return ApplicationFailure.nonRetryable(message, error.name);
  const failure = ApplicationFailure.nonRetryable(`Capstan met an unexpected error: ${message}`, 'Unexpected');
  if (error instanceof Error) failure.stack = error.stack;
  return failure;
}

/** The try at a step that an activity's input is about, if it is about one. */
function keyOf(input: { key?: string; call?: { key: string }; site?: { key: string } }): string | undefined {
  return (input.call ?? input.site ?? input).key;
}

function bind(
  name: ActivityName,
  activity: (context: ActivityContext, input: never) => Promise<unknown>,
  { services, address, heartbeatIntervalMs, admit, draining, log, onDone }: Binding,
): (input: never, delivery: Delivery) => Promise<Reply<unknown>> {
  return async (input, delivery) => {
    const temporal = Context.current();
    const lease = new Lease(temporal);
    const { signal } = lease;
    const { workflowExecution, activityId, heartbeatTimeoutMs = DEFAULT_HEARTBEAT_MS } = temporal.info;
    const heartbeats = setInterval(() => temporal.heartbeat(), Math.min(heartbeatIntervalMs, heartbeatTimeoutMs / 3));
    const fields = { run: workflowExecution?.workflowId, activity: name, id: activityId, step: keyOf(input) };
    const context: ActivityContext = {
      ...delivery,
      services,
      signal,
      execution: workflowExecution?.runId,
      confirm: () => lease.confirm(),
    };
    const work = (): Promise<unknown> => lease.confirm().then(() => activity(context, input));
    const started = performance.now();
    const movedFrom = delivery.takenFrom === address.queue ? undefined : delivery.takenFrom;
    if (movedFrom) services.count('moves');
    log('info', 'Activity started', { ...fields, moved_from: movedFrom });
    try {
      const result = await (admit && !BOOKKEEPING.has(name) ? admit(signal, work) : work());
      log('info', 'Activity finished', { ...fields, ms: Math.round(performance.now() - started) });
      return { result, worker: address, leaving: draining?.aborted || undefined };
    } catch (error) {
      const failure = asFailure(error, temporal, signal, services.home);
      log('warn', 'Activity stopped', { ...fields, error: failure.message });
      throw failure;
    } finally {
      clearInterval(heartbeats);
      onDone?.(name);
    }
  };
}

export function bindActivities(binding: Binding, activities = ACTIVITIES): object {
  const names = Object.keys(activities) as ActivityName[];
  return Object.fromEntries(names.map((name) => [name, bind(name, activities[name], binding)]));
}

const NOT_FOUND = 5;
const ANSWER_MS = 5000;
const PAUSE_MS = 500;

/**
 * An attempt's right to start something that cannot be undone. A worker that was frozen or cut off hears that it was
 * given up on only after its next heartbeat, by when it would have started a script that its successor has finished.
 */
class Lease {
  readonly #stop = new AbortController();
  /** Fires on a cancel, when the worker stops, and when the attempt turns out to have been given up. */
  readonly signal: AbortSignal = this.#stop.signal;
  /** Temporal gives an attempt up no sooner than one heartbeat time-out after this. */
  #heldAt: number;

  constructor(private readonly temporal: Context) {
    const { cancellationSignal: cancelled, info } = temporal;
    this.#heldAt = Math.min(Date.now(), info.currentAttemptScheduledTimestampMs);
    if (cancelled.aborted) this.#stop.abort(cancelled.reason);
    else cancelled.addEventListener('abort', () => this.#stop.abort(cancelled.reason));
  }

  /** Throws if the attempt was given up. Asks the server only if that could be so, and then waits until it answers. */
  async confirm(): Promise<void> {
    const { heartbeatTimeoutMs = DEFAULT_HEARTBEAT_MS } = this.temporal.info;
    while (!this.signal.aborted && Date.now() - this.#heldAt > heartbeatTimeoutMs / 2) await this.#renew();
    this.signal.throwIfAborted();
  }

  async #renew(): Promise<void> {
    const { client, info } = this.temporal;
    const askedAt = Date.now();
    const request = { namespace: client.options.namespace, taskToken: info.taskToken };
    try {
      await client.withDeadline(askedAt + ANSWER_MS, () => client.workflowService.recordActivityTaskHeartbeat(request));
      this.#heldAt = askedAt;
    } catch (error) {
      if (isGrpcServiceError(error) && Number(error.code) === NOT_FOUND) this.#stop.abort(error);
      await sleep(PAUSE_MS, undefined, { signal: this.signal }).catch(() => {});
    }
  }
}
