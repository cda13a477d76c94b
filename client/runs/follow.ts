import { setTimeout as sleep } from 'node:timers/promises';
import type { WorkflowExecutionDescription } from '@temporalio/client';
import { CapstanError } from '../../common/errors.ts';
import { isLocalRun, type StoredRun } from '../../runs/status.ts';
import { type RunRecord, StoreError } from '../../store/index.ts';
import { STORE_RETRY_MS } from '../../store/retrying.ts';
import { reviveServer } from '../../worker/presence.ts';
import { workflowUrl } from '../../worker/server/index.ts';
import type { Temporal } from '../../worker/temporal.ts';
import type { Engine } from '../engine.ts';
import type { Hosting } from '../hosting.ts';
import { pollDelay } from '../read/logs.ts';
import {
  historyIsGone,
  isOpen,
  mayBeReset,
  reconciled,
  recordClosedWorkflow,
  storeIsNotShared,
} from '../read/reconcile.ts';
import { progressOf } from '../read/views.ts';
import type { FollowOptions } from '../types.ts';

/** While the last activity or workflow task before a rest is all that is left. */
const SETTLE_POLL_MS = 10;
const CHECK_UP_MS = 2000;
const STUCK_ATTEMPTS = 3;

const isOverdue = ({ waiting }: RunRecord): boolean =>
  waiting.some(({ deadline }) => deadline !== null && Date.parse(deadline) <= Date.now());
const hasWork = ({ raw }: WorkflowExecutionDescription): boolean =>
  Boolean(raw.pendingWorkflowTask) || Boolean(raw.pendingActivities?.length);

/** Watches one run until it ends or waits. A local run is hosted here whenever no other process hosts it. */
class Follower {
  readonly #since = Date.now();
  #hosting: Hosting | undefined;
  #nudge = new AbortController();
  #shown = '';
  #changedAt = Date.now();
  #checkedUp = Date.now();
  #openedUnseen = false;
  #saidStuck = false;
  #childGoneSince: number | undefined;
  #storeDownSince: number | undefined;
  #workerFault: { error: unknown } | undefined;

  constructor(
    private readonly engine: Engine,
    private readonly temporal: Temporal,
    private run: StoredRun,
    private readonly options: FollowOptions,
  ) {}

  async follow(): Promise<StoredRun> {
    this.options.signal?.throwIfAborted();
    try {
      while (!(await this.#look().catch((error: unknown) => this.#waitOutStore(error))))
        this.options.signal?.throwIfAborted();
      return this.run;
    } finally {
      await this.#hosting?.release();
    }
  }

  /** One round of watching. True when following is over. */
  async #look(): Promise<boolean> {
    this.#nudge = new AbortController();
    const { record } = await this.#refresh();
    const mayRest = record.ending !== null || (record.status === 'waiting' && !this.options.wait && !isOverdue(record));
    if ((mayRest || this.#isCheckUpDue()) && (await this.#consult(mayRest))) return true;
    await this.#hostIfFree();
    await this.#show();
    this.#storeDownSince = undefined;
    await this.#pause(mayRest && this.#hosting ? SETTLE_POLL_MS : pollDelay(this.engine.store, this.#changedAt));
    return false;
  }

  /** Giving up would interrupt a step in flight, which may well outlast the outage. */
  async #waitOutStore(error: unknown): Promise<false> {
    if (!(error instanceof StoreError && error.transient)) throw error;
    if (this.#storeDownSince === undefined) this.engine.notice(`${error.message} Waiting for it to come back.`);
    if (Date.now() - (this.#storeDownSince ??= Date.now()) > STORE_RETRY_MS) throw error;
    await sleep(CHECK_UP_MS / 4);
    return false;
  }

  async #refresh(): Promise<StoredRun> {
    const record = await this.engine.store.runs.record(this.run.id);
    if (record.version !== this.run.record.version) this.#changedAt = Date.now();
    return (this.run = { ...this.run, record });
  }

  async #show(): Promise<void> {
    if (!this.options.onProgress) return;
    const progress = await progressOf(this.engine, this.run);
    const text = JSON.stringify({ ...progress, visits: progress.visits.length });
    if (text === this.#shown) return;
    [this.#shown, this.#changedAt] = [text, Date.now()];
    this.options.onProgress(progress);
  }

  #isCheckUpDue(): boolean {
    const isDue = Date.now() - this.#checkedUp >= CHECK_UP_MS;
    if (isDue) this.#checkedUp = Date.now();
    return isDue;
  }

  /** Asks Temporal what the record cannot tell: whether a signal is on its way, or the workflow is gone. True when following is over. */
  async #consult(mayRest: boolean): Promise<boolean> {
    const { engine, temporal } = this;
    const { id, header, record } = this.run;
    if (record.ending && !isLocalRun(header)) return true;
    await reviveServer(engine.env, temporal.server, this.#since);
    // An outage is waited out, as the workers wait it out.
    const described = await temporal
      .describe(id)
      .catch((error: unknown) => (error instanceof CapstanError ? 'unreachable' : Promise.reject(error as Error)));
    if (described === 'unreachable') return false;
    if (!described && record.ending) return true;
    if (!described) throw historyIsGone(this.run, temporal);
    if (!isOpen(described)) {
      this.run = { ...this.run, record: await recordClosedWorkflow(engine, temporal, described) };
      return true;
    }
    await this.#noteIfStuck(described);
    if (mayBeReset(record, described.runId) && (await reconciled(engine, this.run)).record.version !== record.version)
      return false;
    if (record.reset) await this.#checkChildLives(described);
    const isOpenedUnseen = record.version === 0 && Boolean(described.memo?.name) && !isLocalRun(header);
    if (isOpenedUnseen && this.#openedUnseen) throw storeIsNotShared(engine, id);
    this.#openedUnseen = isOpenedUnseen;
    if (!mayRest || record.ending || hasWork(described) || (await this.#childHasWork(described))) return false;
    return (await this.#refresh()).record.version === record.version;
  }

  /** A time-out can reach a `for_each` or a `task` of a waiting local run, and only its host can act on that. */
  async #childHasWork({ workflowId, raw }: WorkflowExecutionDescription): Promise<boolean> {
    if (!isLocalRun(this.run.header) || !raw.pendingChildren?.length) return false;
    const workflows = await this.temporal.withDescendants(workflowId);
    return workflows.length === 0 || workflows.some(hasWork);
  }

  /** A run that was terminated takes its children with it. Reset to when one was at work, it waits for that one for ever. */
  async #checkChildLives({ workflowId: id, raw }: WorkflowExecutionDescription): Promise<void> {
    const childId = raw.pendingChildren?.find(({ runId }) => runId)?.workflowId;
    const child = childId ? await this.temporal.describe(childId).catch(() => undefined) : undefined;
    this.#childGoneSince = child?.status.name === 'TERMINATED' ? (this.#childGoneSince ?? Date.now()) : undefined;
    // News of a child that has only just been terminated is still on its way to the run.
    if (this.#childGoneSince === undefined || Date.now() - this.#childGoneSince < CHECK_UP_MS) return;
    throw new CapstanError(
      `Run ${id} cannot go on: it was reset to the middle of a step whose workflow, ${childId}, had been terminated. ` +
        `Terminate the run in Temporal, and "capstan resume ${id}" keeps its finished work. Or reset it to before that step.`,
    );
  }

  /** Temporal retries workflow code that cannot run for ever, and tells nobody. */
  async #noteIfStuck({ workflowId, raw }: WorkflowExecutionDescription): Promise<void> {
    if (this.#saidStuck || (raw.pendingWorkflowTask?.attempt ?? 0) < STUCK_ATTEMPTS) return;
    // On a busy machine tasks time out, and are tried again too. Only one that failed is a fault.
    const { history } = await this.temporal.ask(({ workflowService, options }) =>
      workflowService.getWorkflowExecutionHistoryReverse({
        namespace: options.namespace,
        execution: { workflowId },
        maximumPageSize: 20,
      }),
    );
    const last = history?.events?.find(
      (event) => event.workflowTaskFailedEventAttributes ?? event.workflowTaskTimedOutEventAttributes,
    );
    if (last?.workflowTaskTimedOutEventAttributes) return;
    this.#saidStuck = true;
    const where = workflowUrl(this.temporal.server, workflowId) ?? "its history in Temporal's UI";
    this.engine.notice(`The run's workflow keeps failing to advance. Nothing is lost. For the cause, see ${where}`);
  }

  async #hostIfFree(): Promise<void> {
    if (this.#hosting || !isLocalRun(this.run.header)) return;
    this.#hosting = await this.engine.host(this.temporal, this.run.id);
    this.#hosting
      ?.serve((name) => (name === 'closeRun' || name === 'publishRecord') && this.#nudge.abort())
      .catch((error: unknown) => (this.#workerFault = { error }));
  }

  async #pause(ms: number): Promise<void> {
    const signal = AbortSignal.any([this.#nudge.signal, ...(this.options.signal ? [this.options.signal] : [])]);
    await sleep(ms, undefined, { signal }).catch(() => {});
    if (this.#workerFault) throw this.#workerFault.error;
  }
}

export async function follow(engine: Engine, run: StoredRun, options: FollowOptions): Promise<StoredRun> {
  // An ended run needs no server, but one that is up may still have its workflow to finish.
  const temporal = run.record.ending
    ? isLocalRun(run.header) && (await engine.temporalIfUp())
    : await engine.temporal();
  const rested = temporal ? await new Follower(engine, temporal, run, options).follow() : run;
  if (options.onProgress) options.onProgress(await progressOf(engine, rested));
  return rested;
}
