import { setTimeout as sleep } from 'node:timers/promises';
import type { Context } from '@temporalio/activity';
import { isGrpcServiceError } from '@temporalio/client';
import { DEFAULT_HEARTBEAT_MS } from '../common/protocol.ts';

const NOT_FOUND = 5;
const ANSWER_MS = 5000;
const PAUSE_MS = 500;

/**
 * An attempt's right to start something that cannot be undone. A worker that was frozen or cut off hears that it was
 * given up on only after its next heartbeat, by when it would have started a script that its successor has finished.
 */
export class Lease {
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
