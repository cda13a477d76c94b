// A laptop's server sleeps with its worker, so there a silent activity is no dead one, and heartbeats cannot tell.
// A local run has one host at a time, though: what Temporal takes for started, and the host is not doing, is lost.
import { setTimeout as sleep } from 'node:timers/promises';
import { Context } from '@temporalio/activity';
import type { NativeConnection } from '@temporalio/worker';
import { FAULT_TYPES } from '../common/protocol.ts';

/** The heartbeat time-out that goes with this. */
export const ASLEEP_MS = 30 * 24 * 3_600_000;
const ROUND_MS = 7500;

type Activity = (...args: unknown[]) => Promise<unknown>;
type Ids = { workflowId: string; activityId: string };

const nameOf = ({ workflowId, activityId }: Ids): string => `${workflowId} ${activityId}`;

export class AbandonedActivities {
  readonly #inFlight = new Set<string>();

  constructor(
    private readonly connection: NativeConnection,
    private readonly namespace: string,
    private readonly runId: string,
  ) {}

  /** The same activities, each known while it runs. */
  track(activities: object): object {
    const tracked = Object.entries(activities as Record<string, Activity>).map(
      ([key, activity]): [string, Activity] => [
        key,
        (...args) => {
          const { workflowExecution, activityId } = Context.current().info;
          const name = nameOf({ workflowId: workflowExecution!.workflowId, activityId });
          this.#inFlight.add(name);
          return activity(...args).finally(() => this.#inFlight.delete(name));
        },
      ],
    );
    return Object.fromEntries(tracked);
  }

  /** Hands back what an earlier host had started. Call it before the worker polls. */
  async takeOver(): Promise<void> {
    await this.#fail(await this.#find(this.runId));
  }

  /** Hands back what was lost on its way here or back, as when the server restarts. One round may just catch it under way. */
  async watch(signal: AbortSignal): Promise<void> {
    for (let before = new Set<string>(); await sleep(ROUND_MS, true, { signal, ref: false }).catch(() => false);) {
      const now = await this.#find(this.runId);
      await this.#fail(now.filter((ids) => before.has(nameOf(ids))));
      before = new Set(now.map(nameOf));
    }
  }

  async #find(workflowId: string): Promise<Ids[]> {
    const request = { namespace: this.namespace, execution: { workflowId } };
    const described = await this.connection.workflowService.describeWorkflowExecution(request).catch(() => undefined);
    if (!described) return [];
    const own = described.pendingActivities
      .filter(({ lastStartedTime }) => lastStartedTime)
      .map(({ activityId }) => ({ workflowId, activityId: activityId! }))
      .filter((ids) => !this.#inFlight.has(nameOf(ids)));
    return [
      ...own,
      ...(await Promise.all(described.pendingChildren.map((child) => this.#find(child.workflowId!)))).flat(),
    ];
  }

  #fail(lost: Ids[]): Promise<unknown> {
    const { connection, namespace } = this;
    const failure = { message: 'Its worker is gone.', applicationFailureInfo: { type: FAULT_TYPES.interrupted } };
    return Promise.allSettled(
      lost.map((ids) => connection.workflowService.respondActivityTaskFailedById({ namespace, ...ids, failure })),
    );
  }
}
