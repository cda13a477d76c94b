// Temporal as a client sees it. Loading this takes a noticeable time, so import it lazily.
import {
  ApplicationFailure,
  Client,
  Connection,
  type WorkflowExecutionDescription,
  WorkflowNotFoundError,
} from '@temporalio/client';
import { CapstanError, messageOf } from '../common/errors.ts';
import { BATCH_WORKFLOW_TYPE, FAULT_TYPES } from '../common/protocol.ts';
import { clientSettings, type ServerAddress } from './server/index.ts';

const ACTIVITY_STARTED = 2;
const ACTIVITY_CANCEL_REQUESTED = 3;
const WORKFLOW_QUEUE = 1;
/** A worker renews its poll every minute, and the server lists one that is gone for five. */
const POLLER_FRESH_MS = 70_000;

export class Temporal {
  readonly client: Client;

  constructor(readonly server: ServerAddress) {
    this.client = new Client({ connection: Connection.lazy(clientSettings(server)), namespace: server.namespace });
  }

  /** Makes a request, and words its failure for the user. */
  async ask<T>(request: (client: Client) => Promise<T>): Promise<T> {
    try {
      return await request(this.client);
    } catch (error) {
      if (error instanceof CapstanError) throw error;
      const cause = error instanceof Error && error.cause ? `: ${messageOf(error.cause)}` : '';
      throw new CapstanError(
        `Temporal at ${this.server.address} did not do as asked (${messageOf(error)}${cause}). "capstan doctor" checks the set-up.`,
        { cause: error },
      );
    }
  }

  /** Undefined if Temporal has no such workflow. */
  describe(workflowId: string): Promise<WorkflowExecutionDescription | undefined> {
    return this.ask((client) => unlessGone(client.workflow.getHandle(workflowId).describe()));
  }

  /** A workflow and its open descendants. */
  async withDescendants(workflowId: string): Promise<WorkflowExecutionDescription[]> {
    const described = await this.describe(workflowId);
    if (described?.status.name !== 'RUNNING') return [];
    // A batch's runs have hosts of their own.
    if (described.type === BATCH_WORKFLOW_TYPE) return [described];
    const children = (described.raw.pendingChildren ?? []).map((child) => this.withDescendants(child.workflowId!));
    return [described, ...(await Promise.all(children)).flat()];
  }

  async isServed(taskQueue: string): Promise<boolean> {
    const request = { namespace: this.server.namespace, taskQueue: { name: taskQueue }, taskQueueType: WORKFLOW_QUEUE };
    const { pollers } = await this.ask((client) => client.workflowService.describeTaskQueue(request));
    return pollers.some(
      ({ lastAccessTime }) => Date.now() - Number(lastAccessTime?.seconds ?? 0) * 1000 < POLLER_FRESH_MS,
    );
  }

  /** Frees a run from a worker known to be dead, without waiting for its heartbeats to be missed. */
  async releaseFromDeadWorker(runId: string): Promise<void> {
    const failure = ApplicationFailure.retryable('Its worker died.', FAULT_TYPES.interrupted);
    const release = async ({ workflowId, runId, raw }: WorkflowExecutionDescription): Promise<void> => {
      await this.client.workflowService.resetStickyTaskQueue({
        namespace: this.server.namespace,
        execution: { workflowId, runId },
      });
      const held = (raw.pendingActivities ?? []).filter(({ state }) =>
        [ACTIVITY_STARTED, ACTIVITY_CANCEL_REQUESTED].includes(state ?? 0),
      );
      await Promise.allSettled(
        held.map(({ activityId }) =>
          this.client.activity.fail({ workflowId, runId, activityId: activityId! }, failure),
        ),
      );
    };
    // Whatever fails here is only slower: the heartbeat's time-out frees it all the same.
    await Promise.allSettled((await this.withDescendants(runId)).map(release));
  }

  close(): Promise<void> {
    return this.client.connection.close();
  }
}

/** Gives undefined if the workflow that a request is about has closed or was never there. */
export async function unlessGone<T>(request: Promise<T>): Promise<T | undefined> {
  try {
    return await request;
  } catch (error) {
    if (error instanceof WorkflowNotFoundError) return undefined;
    throw error;
  }
}
