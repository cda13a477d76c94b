import type * as Types from './types.ts';
import type { Json } from '../common/json.ts';
import { stepsInKey } from '../common/step-key.ts';
import type { StoredRun } from '../runs/status.ts';
import type { Artifact } from '../store/artifacts.ts';
import { openStore } from '../store/index.ts';
import { takeServerDown } from '../worker/presence.ts';
import type { Diagnosis } from './admin/doctor.ts';
import { prune } from './admin/prune.ts';
import { type ClientOptions, Engine } from './engine.ts';
import { graphOf } from './manifests/read.ts';
import { batchSummary, findBatch } from './read/batch.ts';
import { explainingDamage, originOf } from './read/integrity.ts';
import { type ItemName, itemsOfFile, listItems } from './read/items.ts';
import { RunList } from './read/list.ts';
import { listLogs, type LogFilter, logsOfItems, streamLogs, type StreamOptions } from './read/logs.ts';
import { reconciled } from './read/reconcile.ts';
import { checkout, contextAt, diff, type DiffOptions, listSnapshots, type SnapshotName } from './read/snapshots.ts';
import { overviewOf, pickRequest, progressOf, requestView, summaryOf } from './read/views.ts';
import { answer } from './runs/answer.ts';
import { cancel, checkCanHost, detach, wakeLocalRuns } from './runs/control.ts';
import { cancelBatch } from './runs/follow-batch.ts';
import { follow } from './runs/follow.ts';
import {
  answerBatch,
  type AnswerBatchOptions,
  attachBatch,
  type BatchOptions,
  checkResumeBatch,
  resumeBatch,
  type RunManyOptions,
  startBatch,
} from './runs/many.ts';
import { checkResume, resume } from './runs/resume.ts';
import { launch, prepareLaunch } from './runs/start.ts';
import type { Triggers } from './triggers/triggers.ts';

function artifactView({ id, name, key, mediaType, bytes, savedAt }: Artifact): Types.ArtifactListing {
  return { id, name, step: stepsInKey(key)[0] ?? key, media_type: mediaType, bytes, saved_at: savedAt };
}

/**
 * Starts, follows, answers, inspects and resumes runs. Every `run` argument is an id, a unique prefix or `last`.
 * What the user can mend is thrown as a `CapstanError`. Reading starts no server and needs no worker.
 */
export class Capstan {
  readonly #engine: Engine;
  readonly #list: RunList;

  private constructor(engine: Engine) {
    this.#engine = engine;
    this.#list = new RunList(engine);
  }

  static async open(options: ClientOptions = {}): Promise<Capstan> {
    const { env = process.env } = options;
    return new Capstan(new Engine(env, await openStore(env), options));
  }

  /** The whole id. */
  resolve(run: string): Promise<string> {
    return this.#engine.resolve(run);
  }

  /** Checks everything that can be checked, starts a run and gives its id. A local run moves only while it is followed. */
  async start(options: Types.StartOptions): Promise<string> {
    return launch(this.#engine, await prepareLaunch(this.#engine, options));
  }

  /** Returns when the run ends or waits. A local run's worker lives in this process meanwhile, unless another has it. */
  follow(run: string, options: Types.FollowOptions = {}): Promise<Types.RunSummary> {
    return this.#withLatest(run, async (engine, stored) => {
      if (stored.record.status === 'running') await checkCanHost(engine, stored);
      return summaryOf(engine, await follow(engine, stored, options));
    });
  }

  /** Leaves a local run to a background process. */
  async detach(run: string): Promise<Types.RunSummary> {
    const id = await this.resolve(run);
    await this.#with(id, detach);
    return this.#with(id, summaryOf);
  }

  /** Runs a manifest on many repositories, and follows them unless `detach` is set. */
  runBatch(options: RunManyOptions): Promise<Types.BatchSummary> {
    return startBatch(this.#engine, options);
  }

  /** As `runBatch`, and gives only the runs. */
  async runMany(options: RunManyOptions): Promise<Types.RunSummary[]> {
    return options.repos.length === 0 ? [] : (await this.runBatch(options)).runs;
  }

  /** The whole id, if the name is a batch's id or a unique prefix of one. */
  findBatch(name: string): Promise<string | undefined> {
    return findBatch(this.#engine, name);
  }

  batch(batch: string): Promise<Types.BatchSummary> {
    return batchSummary(this.#engine, batch);
  }

  /** Returns when each of its runs has ended or waits. So do the three that follow. */
  followBatch(batch: string, options: BatchOptions = {}): Promise<Types.BatchSummary> {
    return attachBatch(this.#engine, batch, options);
  }

  /** Passes over the runs that succeeded or wait, and starts the repositories that have no run. */
  resumeBatch(batch: string, options: Types.ResumeOptions & BatchOptions = {}): Promise<Types.BatchSummary> {
    return resumeBatch(this.#engine, batch, options);
  }

  /** A verdict for each repository that `resumeBatch` would not pass over. */
  checkResumeBatch(batch: string, options: Types.ResumeOptions = {}): Promise<Types.MemberVerdict[]> {
    return checkResumeBatch(this.#engine, batch, options);
  }

  approveBatch(
    batch: string,
    options: AnswerBatchOptions & Types.AnswerOptions & { value?: Json } = {},
  ): Promise<Types.BatchSummary> {
    return answerBatch(this.#engine, batch, { approved: true, value: options.value, by: options.by }, options);
  }

  refuseBatch(
    batch: string,
    options: AnswerBatchOptions & Types.AnswerOptions & { reason?: string } = {},
  ): Promise<Types.BatchSummary> {
    return answerBatch(this.#engine, batch, { approved: false, reason: options.reason, by: options.by }, options);
  }

  async cancelBatch(batch: string): Promise<Types.BatchSummary> {
    await cancelBatch(this.#engine, batch);
    return this.batch(batch);
  }

  /** The open request that an answer would go to. */
  request(run: string, request?: string): Promise<Types.WaitingRequest> {
    return this.#withLatest(run, (engine, stored) => requestView(engine.store, pickRequest(engine, stored, request)));
  }

  /** Without a value, approves the seeded one. A value that breaks the schema is not sent. Follow the run afterwards. */
  approve(run: string, { request, value, by }: Types.AnswerOptions & { value?: Json } = {}): Promise<void> {
    return this.#withLatest(run, (engine, stored) => answer(engine, stored, request, { approved: true, value, by }));
  }

  refuse(run: string, { request, reason, by }: Types.AnswerOptions & { reason?: string } = {}): Promise<void> {
    return this.#withLatest(run, (engine, stored) => answer(engine, stored, request, { approved: false, reason, by }));
  }

  /** Returns once the run and its processes have stopped. */
  cancel(run: string): Promise<Types.RunSummary> {
    return this.#withLatest(run, async (engine, stored) => summaryOf(engine, await cancel(engine, stored)));
  }

  /** Until `signal` fires, hosts each waiting local run that an answer or a time-out reaches. */
  wakeLocalRuns(signal: AbortSignal): Promise<void> {
    return wakeLocalRuns(this.#engine, signal);
  }

  /** Newest first. */
  runs(options: Types.ListOptions = {}): Promise<Types.RunListing[]> {
    return this.#list.page(options);
  }

  status(run: string): Promise<Types.RunSummary> {
    return this.#withLatest(run, (engine, stored) => summaryOf(engine, stored));
  }

  /** Costs the same however large the run's outputs are. */
  overview(run: string): Promise<Types.RunOverview> {
    return this.#withLatest(run, (engine, stored) => overviewOf(engine, stored));
  }

  progress(run: string): Promise<Types.RunProgress> {
    return this.#with(run, progressOf);
  }

  /** The manifest that a run was started with, and its graph. */
  manifest(run: string): Promise<{ source: Types.ManifestSource; graph: Types.Graph }> {
    return this.#with(run, async (engine, stored) => {
      const source = await engine.store.blobs.getJson<Types.ManifestSource>((await originOf(engine, stored)).manifest);
      return { source, graph: graphOf((await engine.loadRun(stored.record.origin!)).plan) };
    });
  }

  logs(run: string, filter: LogFilter = {}): Promise<Types.LogEntry[]> {
    return this.#with(run, (engine, stored) => listLogs(engine, stored, filter));
  }

  /** An item's logs, each with the run to read it from: a kept item's are in the run that did it. `step` is as for `items`. */
  async itemLogs(run: string, item: ItemName, step?: string): Promise<(Types.LogEntry & { run: string })[]> {
    const logs = await this.#with(run, (engine, stored) => logsOfItems(engine, stored, item, step));
    return logs.map(([owner, log]) => ({ ...log, run: owner }));
  }

  /** A range of one log's bytes, and its size. A negative `offset` counts from the end. */
  async readLog(run: string, log: string, offset: number, length: number): Promise<{ data: Buffer; size: number }> {
    return this.#engine.store.logs.read(await this.resolve(run), log, offset, length);
  }

  async *streamLogs(run: string, options: StreamOptions = {}): AsyncIterable<{ log: Types.LogEntry; text: string }> {
    yield* streamLogs(this.#engine, await this.resolve(run), options);
  }

  /** Checks every blob that each snapshot needs against its hash. */
  snapshots(run: string): Promise<Types.SnapshotListing[]> {
    return this.#withLatest(run, listSnapshots);
  }

  /** With `step`, nothing of the other steps is read. */
  context(run: string, snapshot: SnapshotName, step?: string): Promise<Types.SnapshotContext> {
    return this.#with(run, (engine, stored) => contextAt(engine, stored, snapshot, step));
  }

  /**
   * The items of a loop, running or ended.
   * @param step A top-level loop's id, or any loop's key. By default, the last top-level one.
   * @example
   * const failed = await capstan.items('last', 'convert', { status: 'failed' });
   * await capstan.follow(await capstan.resume('last', { redo: failed.map(({ index }) => `${index}`) }));
   */
  items(run: string, step?: string, options: Types.ItemsOptions = {}): Promise<Types.ItemListing[]> {
    return this.#withLatest(run, (engine, stored) => listItems(engine, stored, step, options));
  }

  /** The items of top-level loops that succeeded and changed a file, whose path is from the repository's root. */
  itemsOfFile(run: string, file: string): Promise<Types.ItemListing[]> {
    return this.#withLatest(run, (engine, stored) => itemsOfFile(engine, stored, file));
  }

  /** A patch for `git apply`. */
  diff(run: string, options: DiffOptions = {}): Promise<Buffer> {
    return this.#withLatest(run, (engine, stored) => diff(engine, stored, options));
  }

  /** With `item`, the files as that item left them. The snapshot then names its loop, and may be left undefined. */
  checkout(
    run: string,
    snapshot: SnapshotName | undefined,
    folder: string,
    { item }: Pick<DiffOptions, 'item'> = {},
  ): Promise<void> {
    return this.#withLatest(run, (engine, stored) => checkout(engine, stored, { snapshot, item }, folder));
  }

  checkResume(run: string, options: Types.ResumeOptions = {}): Promise<Types.ResumeVerdict> {
    return this.#with(run, (engine, stored) => checkResume(engine, stored, options));
  }

  /** Starts a new run from one of this one's snapshots, and gives its id. */
  resume(run: string, options: Types.ResumeOptions = {}): Promise<string> {
    return this.#with(run, (engine, stored) => resume(engine, stored, options));
  }

  artifacts(run: string): Promise<Types.ArtifactListing[]> {
    return this.#with(run, async ({ store }, { id }) => (await store.artifacts.list(id)).map(artifactView));
  }

  artifact(run: string, idOrName: string): Promise<Types.ArtifactListing & { content: Buffer }> {
    return this.#with(run, async ({ store }, { id }) => {
      const artifact = await store.artifacts.find(id, idOrName);
      return { ...artifactView(artifact), content: await store.blobs.get(artifact.content) };
    });
  }

  /** Scheduled runs go to the shared queue, which `capstan worker` serves. */
  async addSchedule(options: Types.ScheduleOptions): Promise<Types.ScheduleListing> {
    return (await import('./triggers/schedules.ts')).addSchedule(this.#engine, options);
  }

  async schedules(): Promise<Types.ScheduleListing[]> {
    return (await import('./triggers/schedules.ts')).listSchedules(this.#engine);
  }

  async pauseSchedule(id: string, paused: boolean): Promise<void> {
    return (await import('./triggers/schedules.ts')).pauseSchedule(this.#engine, id, paused);
  }

  async removeSchedule(id: string): Promise<void> {
    return (await import('./triggers/schedules.ts')).removeSchedule(this.#engine, id);
  }

  /** Reads and checks a file of webhook triggers, ready to be given deliveries. */
  async triggers(file: string): Promise<Triggers> {
    return (await import('./triggers/triggers.ts')).Triggers.open(this.#engine, file);
  }

  prune(options: Types.PruneOptions = {}): Promise<Types.PruneReport> {
    return prune(this.#engine, options);
  }

  async doctor(): Promise<Diagnosis[]> {
    return (await import('./admin/doctor.ts')).doctor(this.#engine);
  }

  /** Stops the home's local server. Its runs are kept. */
  async down(): Promise<{ stopped: boolean }> {
    return { stopped: await takeServerDown(this.#engine.env) };
  }

  close(): Promise<void> {
    return this.#engine.close();
  }

  /** For a verb whose answer would be wrong if the run had been terminated or reset in Temporal. */
  #withLatest<T>(run: string, verb: (engine: Engine, run: StoredRun) => Promise<T>): Promise<T> {
    return this.#with(run, async (engine, stored) => verb(engine, await reconciled(engine, stored)));
  }

  async #with<T>(run: string, verb: (engine: Engine, run: StoredRun) => Promise<T>): Promise<T> {
    const stored = await this.#engine.load(run);
    return explainingDamage(this.#engine, stored, () => verb(this.#engine, stored));
  }
}
