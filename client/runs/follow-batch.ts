// Following and stopping a batch. Its workflow starts the runs, and whoever follows a local batch hosts it and them.
import { setTimeout as sleep } from 'node:timers/promises';
import { mapLimited, Semaphore } from '../../common/concurrency.ts';
import { CapstanError } from '../../common/errors.ts';
import { RESTING_SIGNAL } from '../../common/protocol.ts';
import { type Batch, type Member, type Resting, writeBatch } from '../../runs/batch.ts';
import type { StoredRun } from '../../runs/status.ts';
import { reviveServer } from '../../worker/presence.ts';
import type { Temporal } from '../../worker/temporal.ts';
import type { Engine } from '../engine.ts';
import type { Hosting } from '../hosting.ts';
import { isAnswered, isOpen, loadBatch, runOf, runsOf } from '../read/batch.ts';
import type { RunProgress } from '../types.ts';
import { cancel, checkCanHost } from './control.ts';
import { follow } from './follow.ts';

export interface FollowBatchOptions {
  /** Keep going until every question has been answered from elsewhere. By default a run that waits makes room. */
  wait?: boolean;
  /** Cancels the runs in progress and starts no more. */
  signal?: AbortSignal;
  onStart?: (repo: string, id: string) => void;
  onProgress?: (repo: string, progress: RunProgress) => void;
}

const POLL_MS = { least: 20, most: 500 };
/** A start that the workflow had asked for can reach Temporal just after the workflow is stopped. */
const SETTLE_MS = 300;
const CLOSING_LIMIT_MS = 5000;

/** Starts no more runs. One that was started and has not opened yet is cancelled, and the rest go on. */
export async function stopQueue(engine: Engine, batch: Batch): Promise<Batch> {
  const queued = (await runsOf(engine, batch)).filter(({ state }) => state === 'queued');
  const temporal = await (queued.length > 0 ? engine.temporal() : engine.temporalIfUp());
  if (!temporal) return batch;
  const { unlessGone } = await import('../../worker/temporal.ts');
  // Unlike a cancel, this needs no worker.
  await temporal.ask(({ workflow }) => unlessGone(workflow.getHandle(batch.id).terminate('Stopped by Capstan.')));
  if (queued.length > 0) await sleep(SETTLE_MS);
  await mapLimited(queued, 8, async ({ run }) => (await temporal.describe(run!.id)) && cancel(engine, run!));
  return writeBatch(engine.store, { ...batch, queued: [], resumes: undefined, answered: undefined });
}

/** Returns once the batch's runs have stopped. */
export async function cancelBatch(engine: Engine, name: string): Promise<void> {
  const members = await runsOf(engine, await stopQueue(engine, await loadBatch(engine, name)));
  await mapLimited(members, 8, async ({ run }) => run && cancel(engine, run));
}

class BatchFollower {
  readonly #since = Date.now();
  readonly #faults: unknown[] = [];
  #hosting: Hosting | undefined;

  constructor(
    private readonly engine: Engine,
    private readonly temporal: Temporal,
    private readonly batch: Batch,
    private readonly options: FollowBatchOptions,
  ) {}

  async follow(): Promise<void> {
    const { engine, batch } = this;
    try {
      // At once, since whoever has sent this process to the background waits for it to hold the batch.
      await this.#hostIfFree();
      const turns = new Map(batch.answered?.map(({ run }, at) => [run, at]));
      const found = turns.size > 0 ? await runsOf(engine, batch) : [];
      const answered = found
        .filter(({ run }) => run && isAnswered(batch, run))
        .sort((a, b) => turns.get(a.run!.id)! - turns.get(b.run!.id)!)
        .map(({ member }) => member);
      // The workflow has a line of answers and one of starts, and may give its room to either.
      const others = batch.members.filter((member) => !answered.includes(member));
      await Promise.all([answered, others].map((line) => this.#followInTurn(line)));
    } catch (error) {
      this.#faults.push(error);
    }
    await this.#close().finally(() => this.#hosting?.release());
    if (this.#faults.length > 0) throw this.#faults[0];
  }

  async #followInTurn(members: Member[]): Promise<void> {
    const places = new Semaphore(this.batch.concurrency);
    const following: Promise<unknown>[] = [];
    try {
      for (const member of members) {
        const release = await places.acquire();
        // Read only now, since the run may have started or been answered while it waited for a place.
        const { run, state } = await runOf(this.engine, this.batch, member);
        if (this.#faults.length > 0) break;
        if (run && isAnswered(this.batch, run)) await this.#until(() => this.#hasItsAnswer(run));
        if (!run || (state === 'queued' && !(await this.#until(() => this.temporal.describe(run.id))))) release();
        else
          following.push(
            this.#followOne(member, run, release)
              .catch((error: unknown) => this.#faults.push(error))
              .finally(release),
          );
      }
    } catch (error) {
      this.#faults.push(error);
    }
    // The runs under way are seen to their end, since this process may be their worker.
    await Promise.all(following);
  }

  /** The record of a local run shows nothing of it until the run has a host. */
  async #hasItsAnswer(run: StoredRun): Promise<boolean> {
    const described = await this.temporal.describe(run.id);
    if (described?.status.name !== 'RUNNING' || described.raw.pendingWorkflowTask) return true;
    return !isAnswered(this.batch, { ...run, record: await this.engine.store.runs.record(run.id) });
  }

  async #followOne({ given }: Member, run: StoredRun, release: () => void): Promise<void> {
    const { engine, temporal, options } = this;
    if (run.record.status === 'running') await checkCanHost(engine, run);
    options.onStart?.(given, run.id);
    const onProgress = (progress: RunProgress): void => {
      // A wait for checks or for a merge can last days, and needs no room.
      if (this.batch.restingSteps.includes(progress.current?.step ?? '')) release();
      options.onProgress?.(given, progress);
    };
    const { record } = await follow(engine, run, { wait: options.wait, onProgress });
    if (record.ending) return;
    // The batch may have been started to keep this run's place, by a command that is gone.
    const resting: Resting = { run: run.id, mayKeepPlace: false };
    const { unlessGone } = await import('../../worker/temporal.ts');
    await temporal.ask(({ workflow }) => unlessGone(workflow.getHandle(this.batch.id).signal(RESTING_SIGNAL, resting)));
  }

  /** Waits for something that the batch's workflow does. False if that has ended without doing it. */
  async #until(isDone: () => Promise<unknown>): Promise<boolean> {
    const { engine, temporal, batch } = this;
    for (let pauseMs = POLL_MS.least; this.#faults.length === 0; pauseMs = Math.min(pauseMs * 1.2, POLL_MS.most)) {
      try {
        const mayStart = await isOpen(temporal, batch.id);
        if (mayStart) await this.#hostIfFree();
        if (await isDone()) return true;
        if (!mayStart) return false;
      } catch (error) {
        // An outage is waited out, as the workers wait it out.
        if (!(error instanceof CapstanError)) throw error;
        await reviveServer(engine.env, temporal.server, this.#since);
      }
      await sleep(pauseMs);
    }
    return false;
  }

  async #hostIfFree(): Promise<void> {
    if (this.#hosting || this.batch.shared) return;
    this.#hosting = await this.engine.host(this.temporal, this.batch.id);
    this.#hosting?.serve(() => {}).catch((error: unknown) => this.#faults.push(error));
  }

  /** Lets a local batch's workflow hear of its last runs, and end. */
  async #close(): Promise<void> {
    const deadline = Date.now() + CLOSING_LIMIT_MS;
    while (
      !this.batch.shared &&
      this.#faults.length === 0 &&
      Date.now() < deadline &&
      (await isOpen(this.temporal, this.batch.id))
    ) {
      await this.#hostIfFree();
      await sleep(POLL_MS.least);
    }
  }
}

/** Returns when each run has ended or waits. */
export async function followBatch(engine: Engine, name: string, options: FollowBatchOptions): Promise<void> {
  const { signal } = options;
  const batch = await loadBatch(engine, name);
  const follower = new BatchFollower(engine, await engine.temporal(), batch, options);
  let cancelling: Promise<void> | undefined;
  const stop = (): void => void (cancelling = cancelBatch(engine, batch.id)).catch(() => {});
  if (signal?.aborted) stop();
  signal?.addEventListener('abort', stop, { once: true });
  try {
    await follower.follow();
    await cancelling;
  } finally {
    signal?.removeEventListener('abort', stop);
  }
}
